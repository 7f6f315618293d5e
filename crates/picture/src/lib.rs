//! Pictures of Quintet's machines, in files, the terminal and a window.
