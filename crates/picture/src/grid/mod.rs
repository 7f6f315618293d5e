//! Characters, and the pointer that moves over them.

mod excerpt;
mod view;

pub use self::view::GridView;
