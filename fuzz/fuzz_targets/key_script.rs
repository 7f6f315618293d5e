//! The reader of `--keys` files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    quintet_fuzz::key_script(bytes);
});
