//! The bundled library, which `include std` brings in.

use crate::semantics::console;
use crate::{Edition, Model};

pub(super) const NAME: &str = "std";

macro_rules! part {
    ($file:literal) => {
        (concat!("<std>/", $file), include_str!(concat!("../../library/", $file)))
    };
}

/// The name and text of each part that `model` can run, in order.
pub(super) fn parts(model: Model) -> Vec<(&'static str, &'static str)> {
    let mut parts = vec![part!("stack.ok")];
    match model.edition() {
        Edition::Draft => parts.extend([part!("draft.ok"), part!("control.ok"), part!("ports.ok")]),
        Edition::November2025 => {
            parts.extend([part!("2025.11.ok"), part!("control.ok")]);
            if console(model).is_none() {
                return parts;
            }
            parts.push(part!("console.ok"));
        }
    }
    parts.push(part!("print.ok"));
    parts
}

/// Whether any part of the library for `model` defines `name`.
pub(super) fn defines(model: Model, name: &str) -> bool {
    let stem = name.strip_suffix(['1', '2', '3', '4']).unwrap_or(name);
    parts(model).iter().flat_map(|(_, text)| text.lines()).any(|line| {
        let mut words = line.split_whitespace();
        match (words.next(), words.next()) {
            (Some(":"), Some(defined)) => defined == name,
            (Some(":*"), Some(defined)) => defined == stem,
            _ => false,
        }
    })
}
