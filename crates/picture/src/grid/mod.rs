//! Characters, and the pointer that moves over them.

mod chart;
mod crop;
mod excerpt;
mod figure;
mod heat;
mod scene;
mod transcript;
mod view;

pub(crate) use self::chart::chart;
pub(crate) use self::heat::Heat;
pub(crate) use self::scene::Scene;
pub(crate) use self::transcript::Transcript;
pub(crate) use self::view::ARROWS;
pub use self::view::GridView;
