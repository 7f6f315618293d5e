//! Finds likely mistakes.
