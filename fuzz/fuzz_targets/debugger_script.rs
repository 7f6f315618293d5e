//! The debugger's commands.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    quintet_fuzz::debugger_script(bytes);
});
