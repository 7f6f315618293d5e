//! The names of words, constants and labels.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use quintet_core::syntax::quote;
use quintet_core::{Diagnostic, Diagnostics, Span};

use super::token::{self, Number};
use super::{Body, Kind, LabelDef};
use crate::Model;
use crate::isa::HALT;

/// What a name stands for.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Word(u32),
    Constant(Number),
}

struct Definition {
    meaning: Meaning,
    span: Span,
}

/// The words and constants.
#[derive(Default)]
pub(super) struct Dictionary {
    definitions: HashMap<String, Definition>,
    /// Where each definition that nothing has used yet starts in the program's main file.
    unused: HashMap<usize, Span>,
}

impl Dictionary {
    pub(super) fn defined_at(&self, name: &str) -> Option<&Span> {
        Some(&self.definitions.get(name)?.span)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.definitions.keys().map(String::as_str)
    }

    /// Looks `name` up, which counts as a use.
    pub(super) fn get(&mut self, name: &str) -> Option<Meaning> {
        let Definition { meaning, span } = self.definitions.get(name)?;
        if self.unused.get(&span.range().start) == Some(span) {
            self.unused.remove(&span.range().start);
        }
        Some(*meaning)
    }

    /// Defines `name`, which was written at `span`.
    pub(super) fn define(
        &mut self,
        name: &str,
        span: &Span,
        meaning: Meaning,
        model: Model,
    ) -> Result<(), Diagnostic> {
        let refuse = |why: &str| {
            Diagnostic::error(format!("cannot define {}: {why}", quote(name))).at(span.clone())
        };
        if name.starts_with(['#', '$', '.', '(', '"', '?']) {
            return Err(refuse("a name cannot start with any of # $ . ( \" ?"));
        }
        if name.eq_ignore_ascii_case(HALT) || token::mnemonic(name, model.edition(), 1).is_some() {
            return Err(refuse("it is a mnemonic"));
        }
        match self.definitions.entry(name.to_owned()) {
            Entry::Occupied(first) => Err(refuse("it is already defined")
                .with_related("first defined", first.get().span.clone())),
            Entry::Vacant(entry) => {
                entry.insert(Definition { meaning, span: span.clone() });
                Ok(())
            }
        }
    }

    /// Asks for a lint if nothing uses what was defined at `span`, which is in the main file.
    pub(super) fn expect_use(&mut self, span: &Span) {
        self.unused.insert(span.range().start, span.clone());
    }

    pub(super) fn unused(&self) -> impl Iterator<Item = &Span> {
        self.unused.values()
    }
}

/// Stands for a label until it is resolved.
pub(super) const UNRESOLVED: u32 = u32::MAX;

/// The labels of the main program, or of one word.
#[derive(Default)]
pub(super) struct Scope(HashMap<String, u32>);

impl Scope {
    pub(super) fn declare(
        &mut self,
        label: LabelDef,
        labels: &mut Vec<LabelDef>,
    ) -> Result<(), Diagnostic> {
        let name = label.span.text();
        if let Some(&first) = self.0.get(name) {
            return Err(Diagnostic::error(format!(
                "the label {} is already declared",
                quote(name)
            ))
            .at(label.span.clone())
            .with_related("first declared", labels[first as usize].span.clone()));
        }
        self.0.insert(name.to_owned(), labels.len() as u32);
        labels.push(label);
        Ok(())
    }

    /// Resolves each use in `body` of a label of this scope.
    pub(super) fn resolve(&self, body: &mut Body) {
        for item in &mut body.items {
            if let Kind::Label(_, label @ UNRESOLVED) = &mut item.kind {
                *label = self.0.get(label_name(&item.span)).copied().unwrap_or(UNRESOLVED);
            }
        }
    }

    /// Reports each label in `body` that this scope, the outermost, has left unresolved.
    pub(super) fn report_unknown(&self, body: &Body, all: &[LabelDef], found: &mut Diagnostics) {
        for item in body.items.iter().filter(|item| matches!(item.kind, Kind::Label(_, UNRESOLVED)))
        {
            let name = label_name(&item.span);
            let is_worth_a_search = found.errors() < Diagnostics::KEPT / 10;
            let hidden = is_worth_a_search.then(|| all.iter().find(|def| def.span.text() == name));
            match hidden.flatten() {
                Some(local) => found.push(
                    Diagnostic::error(format!("the label {} is out of reach", quote(name)))
                        .at(item.span.clone())
                        .with_related("only this word can use it", local.span.clone()),
                ),
                None => {
                    let known = all.iter().map(|label| label.span.text());
                    found.push_unknown("label", name, item.span.clone(), known);
                }
            }
        }
    }
}

/// The name in `.name` or `?.name`.
fn label_name(span: &Span) -> &str {
    span.text().split_once('.').map_or("", |(_, name)| name)
}
