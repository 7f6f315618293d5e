//! The nine registers, and the pointers that say where in the image they live.

use std::ops::Index;

use crate::geometry::{FEWEST_PIXELS, Shape};

/// The first address after the pointers and the registers, as the assembler lays them out.
pub(crate) const USUAL_END: u16 = 34;

/// A register. They come in the order of their pointers, which fill the first 18 pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Register {
    Cs,
    Sp,
    Ik,
    Mk,
    Lfsr,
    Pc,
    Sd,
    Cw,
    Ch,
}

impl Register {
    pub(crate) const ALL: [Register; 9] = {
        use Register::*;
        [Cs, Sp, Ik, Mk, Lfsr, Pc, Sd, Cw, Ch]
    };

    pub(crate) fn name(self) -> &'static str {
        ["CS", "SP", "IK", "MK", "LFSR", "PC", "SD", "CW", "CH"][self as usize]
    }

    /// Its length in pixels.
    pub(crate) fn length(self) -> u16 {
        [3, 2, 1, 1, 2, 2, 1, 2, 2][self as usize]
    }

    /// Where the assembler puts it: the registers follow the pointers, in the same order.
    pub(crate) fn usual_address(self) -> u16 {
        let before = Register::ALL[..self as usize].iter().map(|register| register.length());
        FEWEST_PIXELS as u16 + before.sum::<u16>()
    }
}

/// The address of each register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pointers([u16; 9]);

impl Pointers {
    /// Reads them from the start of a canvas.
    pub(crate) fn read(pixels: &[u8]) -> Pointers {
        Pointers(std::array::from_fn(|n| u16::from_be_bytes([pixels[2 * n], pixels[2 * n + 1]])))
    }

    /// The pixels of `register`, high byte first.
    pub(crate) fn pixels(
        &self,
        register: Register,
        shape: Shape,
    ) -> impl Iterator<Item = u16> + use<> {
        let address = self[register];
        (0..register.length()).map(move |offset| shape.pixel(address.wrapping_add(offset)))
    }

    /// A register that shares a pixel with `register`, which may be itself.
    pub(crate) fn overlap(&self, register: Register, shape: Shape) -> Option<Register> {
        Register::ALL.into_iter().find(|&other| {
            self.pixels(register, shape).any(|pixel| {
                let shared = self.pixels(other, shape).filter(|&theirs| theirs == pixel).count();
                shared > usize::from(other == register)
            })
        })
    }
}

impl Index<Register> for Pointers {
    type Output = u16;

    #[inline(always)]
    fn index(&self, register: Register) -> &u16 {
        &self.0[register as usize]
    }
}
