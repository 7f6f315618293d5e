//! Which ok computer a program is for.

use std::fmt;

/// An instruction set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Edition {
    /// The draft of April 2025, with ports and instructions that give two results.
    #[default]
    Draft,
    /// The author's machine of November 2025.
    November2025,
}

impl Edition {
    pub(crate) const ALL: [Edition; 2] = [Edition::Draft, Edition::November2025];

    /// As `--edition` spells it.
    pub const fn name(self) -> &'static str {
        match self {
            Edition::Draft => "draft",
            Edition::November2025 => "2025.11",
        }
    }
}

/// An edition and a word size. A ROM does not record either. The default is the draft, with words
/// of 3 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Model {
    edition: Edition,
    word_size: u8,
}

impl Default for Model {
    fn default() -> Self {
        Model { edition: Edition::Draft, word_size: 3 }
    }
}

impl Model {
    /// The model with words of `word_size` bytes, which must be 1 to 4.
    pub fn new(edition: Edition, word_size: u8) -> Option<Model> {
        (1..=4).contains(&word_size).then_some(Model { edition, word_size })
    }

    /// Its instruction set.
    pub fn edition(self) -> Edition {
        self.edition
    }

    /// The bytes in an address.
    pub fn word_size(self) -> u8 {
        self.word_size
    }

    /// The highest address, which is also the mask that wraps one.
    pub(crate) fn last_address(self) -> u32 {
        mask(self.word_size)
    }

    /// The size of ROM, and of RAM.
    pub(crate) fn space(self) -> u64 {
        u64::from(self.last_address()) + 1
    }

    /// The address `distance` bytes after `address`.
    pub(crate) fn after(self, address: u32, distance: u8) -> u32 {
        address.wrapping_add(distance.into()) & self.last_address()
    }
}

/// Writes the options that choose it.
impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--edition {} --word-size {}", self.edition.name(), self.word_size)
    }
}

/// The largest value of `size` bytes, 1 to 4.
pub(crate) const fn mask(size: u8) -> u32 {
    u32::MAX >> (32 - 8 * size as u32)
}

/// The big-endian number that 1 to 4 bytes spell.
#[inline(always)]
pub(crate) fn from_bytes<const SIZE: usize>(bytes: [u8; SIZE]) -> u32 {
    let mut all = [0; 4];
    all[..SIZE].copy_from_slice(&bytes);
    u32::from_be_bytes(all) >> (32 - 8 * SIZE)
}

/// The low 1 to 4 bytes of `number`, big-endian.
#[inline(always)]
pub(crate) fn to_bytes<const SIZE: usize>(number: u32) -> [u8; SIZE] {
    let all = (number << (32 - 8 * SIZE)).to_be_bytes();
    std::array::from_fn(|index| all[index])
}
