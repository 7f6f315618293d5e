//! The `.hvc` format.
