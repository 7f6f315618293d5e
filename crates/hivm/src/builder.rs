//! Makes a chunk from Rust.
