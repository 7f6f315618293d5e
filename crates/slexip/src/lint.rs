//! Signs that a GIF is not the program that it once was.

use quintet_core::{Diagnostic, Diagnostics};

use crate::bitmap::Bitmap;
use crate::registers::Register;
use crate::step::Processor;

/// What looks wrong with a GIF whose palette lists `colours`.
pub(crate) fn loaded_image(bitmap: &Bitmap, colours: usize) -> Diagnostics {
    let mut warnings = Diagnostics::default();
    let start = Processor::viewing(bitmap);
    let overlap = [Register::Pc, Register::Sd]
        .into_iter()
        .find_map(|register| Some((register, start.pointers.overlap(register, start.shape)?)));
    if let Some(highest) = gapless_indices(start.memory()) {
        // A real program with no gaps is rare but possible, so a run needs a second sign.
        let is_likely = colours < 256 || overlap.is_some();
        let new = if is_likely { Diagnostic::warning } else { Diagnostic::lint };
        let message = format!(
            "the image uses every index up to {highest} and no other, so its indices were probably \
             renumbered when it was saved"
        );
        warnings.push(new(message).with_help(
            "that destroys a program; go back to the original, and save it with all 256 colours \
             (Pillow: optimize=False; gifsicle always renumbers)",
        ));
    } else if let Some((register, other)) = overlap {
        let message = format!("the pointers put {} on top of {}", register.name(), other.name());
        let help = "the image may be no program, or may have been saved with other indices";
        warnings.push(Diagnostic::lint(message).with_help(help));
    }
    warnings
}

/// The highest index, if the pixels use each one up to it and that is neither one nor all.
///
/// Opcodes and addresses leave gaps among the indices, and a tool that drops unused colours closes
/// them.
fn gapless_indices(pixels: &[u8]) -> Option<usize> {
    let mut is_used = [false; 256];
    pixels.iter().for_each(|&index| is_used[usize::from(index)] = true);
    let count = is_used.iter().position(|is_used| !is_used)?;
    (count > 1 && !is_used[count..].contains(&true)).then(|| count - 1)
}
