//! Symbols: the numbers that stand for strings.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use foldhash::SharedSeed;
use foldhash::fast::SeedableRandomState;

use crate::heap::{Tag, Value};
use crate::primitives::{self, Primitive};

/// Symbols are numbered from here: the primitives' names, the [`Word`]s, the program's constants
/// and subroutines, and then whatever it makes as it runs.
pub(crate) const FIRST_SYMBOL: u64 = 1 << 30;

macro_rules! words {
    ($($word:ident $text:literal,)*) => {
        /// A symbol that the machine itself hands out.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Word { $($word),* }

        const WORDS: &[&str] = &[$($text),*];
    };
}

words! {
    Null "null",
    Integer "integer",
    Float "float",
    String "string",
    Array "array",
    Struct "struct",
    Kind "kind",
    Message "message",
    TypeError "type_error",
    RangeError "range_error",
    DivisionByZero "division_by_zero",
    NameError "name_error",
    StateError "state_error",
    StackOverflow "stack_overflow",
}

impl Word {
    pub(crate) fn symbol(self) -> u64 {
        FIRST_SYMBOL + (Primitive::ALL.len() + self as usize) as u64
    }

    pub(crate) fn value(self) -> Value {
        Value::integer(self.symbol() as i64)
    }

    /// What `type_of` calls a value with this tag.
    pub(crate) fn type_of(tag: Tag) -> Word {
        match tag {
            Tag::Null | Tag::Unset => Word::Null,
            Tag::Integer | Tag::Wide | Tag::Big => Word::Integer,
            Tag::Float => Word::Float,
            Tag::String => Word::String,
            Tag::Array => Word::Array,
            Tag::Struct => Word::Struct,
        }
    }
}

/// The symbols made so far. None is ever forgotten.
#[derive(Clone, Debug)]
pub(crate) struct Symbols {
    names: Vec<Arc<[u8]>>,
    /// A short name is its own key, so finding it follows no pointer.
    short: HashMap<ShortName, u64, SeedableRandomState>,
    long: HashMap<Arc<[u8]>, u64, SeedableRandomState>,
}

impl Symbols {
    /// The machine's own symbols.
    pub(crate) fn new() -> Symbols {
        let mut symbols = Symbols {
            names: Vec::new(),
            short: HashMap::with_hasher(hasher()),
            long: HashMap::with_hasher(hasher()),
        };
        for name in primitives::names().chain(WORDS.iter().copied()) {
            symbols.intern(name.as_bytes());
        }
        symbols
    }

    /// What a new symbol counts for against the memory limit, with the slack of both tables.
    pub(crate) fn bytes_for(name: &[u8]) -> usize {
        name.len() + 160
    }

    /// The number that the next new symbol will get.
    pub(crate) fn end(&self) -> u64 {
        FIRST_SYMBOL + self.names.len() as u64
    }

    pub(crate) fn find(&self, name: &[u8]) -> Option<u64> {
        match ShortName::of(name) {
            Some(short) => self.short.get(&short).copied(),
            None => self.long.get(name).copied(),
        }
    }

    pub(crate) fn intern(&mut self, name: &[u8]) -> u64 {
        self.find(name).unwrap_or_else(|| {
            let (symbol, name) = (self.end(), Arc::<[u8]>::from(name));
            self.names.push(name.clone());
            match ShortName::of(&name) {
                Some(short) => self.short.insert(short, symbol),
                None => self.long.insert(name, symbol),
            };
            symbol
        })
    }

    pub(crate) fn name(&self, symbol: u64) -> Option<&[u8]> {
        self.names.get(index_of(symbol)).map(|name| &**name)
    }
}

/// Seeded by where the process happens to lie in memory, so that a program cannot choose names that
/// all collide. Nothing that a program can see depends on it.
fn hasher() -> SeedableRandomState {
    static SEED: LazyLock<SharedSeed> =
        LazyLock::new(|| SharedSeed::from_u64(std::ptr::from_ref(&SEED).addr() as u64));
    SeedableRandomState::with_seed(0, &SEED)
}

/// The length of a name of up to 16 bytes, and its two ends, which between them cover it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ShortName(u8, u64, u64);

impl ShortName {
    #[inline]
    fn of(name: &[u8]) -> Option<ShortName> {
        let (first, last) = match name.len() {
            0..4 => (name.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), 0),
            4..8 => {
                let word = |bytes: &[u8; 4]| u32::from_le_bytes(*bytes).into();
                (word(name.first_chunk()?), word(name.last_chunk()?))
            }
            8..=16 => {
                (u64::from_le_bytes(*name.first_chunk()?), u64::from_le_bytes(*name.last_chunk()?))
            }
            _ => return None,
        };
        Some(ShortName(name.len() as u8, first, last))
    }
}

/// A key's place among the symbols, which is past them all if it is no symbol.
#[inline]
pub(crate) fn index_of(key: u64) -> usize {
    usize::try_from(key.wrapping_sub(FIRST_SYMBOL)).unwrap_or(usize::MAX)
}
