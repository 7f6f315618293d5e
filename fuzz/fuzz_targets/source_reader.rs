//! The reader that all five machines share.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    quintet_fuzz::source_reader(bytes);
});
