//! The assembler's palette.
//!
//! Indices 0 to 15 are a painter's set, whose first few are quiet because code is full of small
//! numbers. Each later sixteen are one hue, from dark to pale.

use crate::bitmap::Palette;

const PAINTS: [u32; 16] = [
    0x10111f, 0x232848, 0x3d4670, 0x66709c, 0xa9b1cf, 0xf7f5ee, 0xe8414f, 0xf98a3c, 0xffd24a,
    0xa8e05a, 0x3dbb6e, 0x27c4b5, 0x55b9f5, 0x4a6ff0, 0x9a5df0, 0xf56ab5,
];

/// Each row's colour at its fullest.
const HUES: [u32; 15] = [
    0xe63946, 0xf2662e, 0xf79d24, 0xf5cf35, 0xb3d63c, 0x56c24e, 0x1fbf8a, 0x19bcc4, 0x2b9bea,
    0x4a6ee8, 0x7d55e6, 0xb04be0, 0xe647ad, 0xb9825a, 0x8b93a7,
];

/// The column in which a hue is fullest.
const FULLEST: usize = 10;

const SHADOW: u32 = 0x0d0b1e;
const LIGHT: u32 = 0xfffcf2;

/// 256 colours, no two alike.
pub(crate) const DEFAULT: Palette = {
    let mut palette = [[0; 3]; 256];
    let mut index = 0;
    while index < palette.len() {
        let (row, column) = (index / 16, index % 16);
        palette[index] = if row == 0 {
            rgb(PAINTS[column])
        } else if column <= FULLEST {
            blend(rgb(SHADOW), rgb(HUES[row - 1]), column + 3, FULLEST + 3)
        } else {
            blend(rgb(HUES[row - 1]), rgb(LIGHT), column - FULLEST, 16 - FULLEST)
        };
        index += 1;
    }
    palette
};

const fn rgb(colour: u32) -> [u8; 3] {
    let [_, red, green, blue] = colour.to_be_bytes();
    [red, green, blue]
}

/// The colour `step` of `steps` along the way from `from` to `to`.
pub(crate) const fn blend(from: [u8; 3], to: [u8; 3], step: usize, steps: usize) -> [u8; 3] {
    const fn mix(from: u8, to: u8, step: usize, steps: usize) -> u8 {
        ((from as usize * (steps - step) + to as usize * step + steps / 2) / steps) as u8
    }
    [
        mix(from[0], to[0], step, steps),
        mix(from[1], to[1], step, steps),
        mix(from[2], to[2], step, steps),
    ]
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_colours_are_alike() {
        assert_eq!(std::collections::BTreeSet::from(super::DEFAULT).len(), 256);
    }
}
