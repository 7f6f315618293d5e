//! Expands words in place, for the bytes of a ROM or for its source map.

use std::ops::ControlFlow;

use quintet_core::{Label, Place, SourceMap, Span};

use super::{Item, Kind, Unit};
use crate::isa::{Image, Instr};

/// The instructions that a source map covers. Each takes 32 bytes.
const MAPPED_INSTRUCTIONS: usize = 1 << 20;

/// A body that is being expanded.
struct Frame<'a> {
    items: std::slice::Iter<'a, Item>,
    start: u64,
    /// For the library's words, the place in the program's own text that uses them.
    used_at: Option<&'a Span>,
}

/// An item that is no word, in its place.
struct Placed<'a> {
    kind: &'a Kind,
    span: &'a Span,
    addresses: std::ops::Range<u64>,
    /// Where the expansion that holds it starts.
    word_start: u64,
}

impl Unit {
    /// The size of its ROM.
    pub(crate) fn size(&self) -> u64 {
        self.main.size
    }

    pub(super) fn size_of(&self, kind: &Kind) -> u64 {
        match kind {
            Kind::Bytes(range) => range.len() as u64,
            Kind::Label(instr, _) => instr.length().into(),
            Kind::Word(word) => self.words[*word as usize].size,
        }
    }

    fn expand(&self, mut visit: impl FnMut(Placed<'_>) -> ControlFlow<()>) {
        let mut frames = vec![Frame { items: self.main.items.iter(), start: 0, used_at: None }];
        let mut address = 0;
        while let Some(frame) = frames.last_mut() {
            let Some(Item { kind, span }) = frame.items.next() else {
                frames.pop();
                continue;
            };
            let span = frame.used_at.unwrap_or(span);
            if let Kind::Word(word) = kind {
                let body = &self.words[*word as usize];
                let used_at = body.is_library.then_some(span);
                frames.push(Frame { items: body.items.iter(), start: address, used_at });
                continue;
            }
            let addresses = address..address + self.size_of(kind);
            address = addresses.end;
            if visit(Placed { kind, span, addresses, word_start: frame.start }).is_break() {
                return;
            }
        }
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.size() as usize);
        self.expand(|Placed { kind, word_start, .. }| {
            match kind {
                Kind::Bytes(range) => {
                    bytes.extend_from_slice(&self.pool[range.start as usize..range.end as usize]);
                }
                Kind::Label(instr, label) => {
                    let label = &self.labels[*label as usize];
                    let address = label.offset + if label.is_global { 0 } else { word_start };
                    bytes.extend(literal(*instr, address as u32, self.model.edition()));
                }
                Kind::Word(_) => {}
            }
            ControlFlow::Continue(())
        });
        bytes
    }

    /// Maps each instruction of `image`, which holds this unit's bytes, and the global labels.
    pub(crate) fn source_map(&self, image: &Image) -> SourceMap {
        let mut spans = Vec::new();
        self.expand(|Placed { span, addresses, .. }| {
            let mut address = addresses.start;
            while address < addresses.end && spans.len() < MAPPED_INSTRUCTIONS {
                spans.push((Place::Address(address as u32), span.clone()));
                address += u64::from(image.instr(address as u32).map_or(1, Instr::length));
            }
            if address < addresses.end { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let routines = image.routines();
        let labels = self.labels.iter().filter(|label| label.is_global).map(|label| {
            let address = label.offset as u32 & self.model.last_address();
            let is_routine = routines.binary_search(&address).is_ok();
            let new = if is_routine { Label::routine } else { Label::new };
            new(label.span.text(), Place::Address(address))
        });
        SourceMap::new(spans, labels.collect())
    }
}

/// The bytes of a `lit` of the low bytes of `value`.
pub(super) fn literal(
    instr: Instr,
    value: u32,
    edition: crate::Edition,
) -> impl Iterator<Item = u8> {
    let immediate = value.to_be_bytes().into_iter().skip(4 - usize::from(instr.size));
    std::iter::once(instr.encode(edition)).chain(immediate)
}
