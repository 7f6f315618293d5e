//! Source to chunk.
