//! What Quintet's native-code compilers share.
