//! Finds recursion, which without a conditional never ends.

use std::collections::HashMap;

use quintet_core::syntax::quote;
use quintet_core::{Diagnostic, Diagnostics, Place, SourceMap};

use crate::isa::{Decoded, Op};

#[derive(PartialEq)]
enum Visit {
    UnderWay,
    Done,
}

/// Warns at each call that closes a cycle of routines.
pub(crate) fn endless_recursion(
    image: &[u8],
    entry: u16,
    source_map: &SourceMap,
    warnings: &mut Diagnostics,
) {
    let labelled = source_map.labels().iter().filter_map(|label| match label.place {
        Place::Address(address) => u16::try_from(address).ok(),
        _ => None,
    });
    let mut visits: HashMap<u16, Visit> = HashMap::new();
    for root in std::iter::once(entry).chain(labelled) {
        if *visits.entry(root).or_insert(Visit::UnderWay) == Visit::Done {
            continue;
        }
        // Each routine under way, with the next address to look at.
        let mut path: Vec<(u16, usize)> = vec![(root, root.into())];
        while let Some((routine, address)) = path.pop() {
            let decoded = Decoded::at(image, address);
            if matches!(decoded, Decoded::Op(Op::Ret) | Decoded::Unknown(_) | Decoded::PastEnd) {
                visits.insert(routine, Visit::Done);
                continue;
            }
            path.push((routine, address + decoded.length()));
            let Some(target) = decoded.target() else { continue };
            match visits.get(&target) {
                Some(Visit::Done) => {}
                Some(Visit::UnderWay) => {
                    // The call never returns, so nothing after it runs.
                    warnings.push(warning(address, source_map));
                    visits.extend(path.drain(..).map(|(routine, _)| (routine, Visit::Done)));
                }
                None => {
                    visits.insert(target, Visit::UnderWay);
                    path.push((target, target.into()));
                }
            }
        }
    }
}

fn warning(address: usize, source_map: &SourceMap) -> Diagnostic {
    let place = Place::Address(address as u32);
    let lint = match source_map.span_at(place) {
        Some(span) => {
            Diagnostic::lint(format!("endless recursion: {} calls itself", quote(span.text())))
                .at(span)
        }
        None => Diagnostic::lint(format!("endless recursion through the call at {place}")),
    };
    lint.with_help("Brief has no conditional to stop it; `repeat` makes a loop that ends")
}
