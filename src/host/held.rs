//! What is meant for the terminal while a live view has it.

use std::collections::VecDeque;
use std::io::{self, IsTerminal};

use quintet_core::Place;

use super::sink::{CAPACITY, Stream};

/// Far more than a terminal keeps. Past it the oldest output goes.
pub(super) const MOST_BYTES: usize = 4 << 20;

#[derive(Debug, Default)]
pub(super) struct Held {
    /// Each piece fits the sink's buffer.
    pub(super) output: VecDeque<(Stream, Vec<u8>)>,
    pub(super) warnings: Vec<(String, Place)>,
    pub(super) has_lost_output: bool,
    holds_errors: bool,
    size: usize,
}

impl Held {
    pub(super) fn new() -> Held {
        Held { holds_errors: io::stderr().is_terminal(), ..Held::default() }
    }

    /// Keeps `bytes` if they would land on the view, and says whether it did.
    pub(super) fn keep(&mut self, stream: Stream, bytes: &[u8]) -> bool {
        if stream == Stream::Error && !self.holds_errors {
            return false;
        }
        match self.output.back_mut() {
            Some((last, piece)) if *last == stream && piece.len() + bytes.len() <= CAPACITY => {
                piece.extend(bytes)
            }
            _ => self.output.push_back((stream, bytes.to_vec())),
        }
        self.size += bytes.len();
        while self.size + self.output.len() * size_of::<(Stream, Vec<u8>)>() > MOST_BYTES {
            self.size -= self.output.pop_front().map_or(0, |(_, piece)| piece.len());
            self.has_lost_output = true;
        }
        true
    }
}
