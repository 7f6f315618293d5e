//! Cranelift's set-up for the processor that we run on.

use std::sync::LazyLock;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};

const FLAGS: [(&str, &str); 6] = [
    ("opt_level", "speed"),
    ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
    ("is_pic", "false"),
    // Compiled code is never unwound through.
    ("unwind_info", "false"),
    // A large frame must not step over the stack's guard page.
    ("enable_probestack", "true"),
    ("probestack_strategy", "inline"),
];

/// The host's instruction set, or `None` if Cranelift lacks it.
pub(crate) fn host() -> Option<OwnedTargetIsa> {
    static HOST: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(|| {
        // The compilers take pointers to be 64 bits and lay values out low byte first.
        if !cfg!(all(target_pointer_width = "64", target_endian = "little")) {
            return None;
        }
        let mut flags = settings::builder();
        FLAGS.iter().try_for_each(|(name, value)| flags.set(name, value)).ok()?;
        cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()
    });
    HOST.clone()
}
