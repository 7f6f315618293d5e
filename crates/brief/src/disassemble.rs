//! Image to source that assembles back to the same bytes.

use quintet_core::{Label, Place};

use crate::assemble::{BARE_END, encode_number};
use crate::isa::{Decoded, Op, encode_call};

const LINE_WIDTH: usize = 80;

pub(crate) fn disassemble(image: &[u8], entry: u16) -> String {
    let starts = routine_starts(image);
    let ends_with_ret = sweep(image).last().is_some_and(|(_, last)| last == Decoded::Op(Op::Ret));
    let mut text = match entry {
        0 => String::new(),
        _ => format!("\\ Assemble this, and run the image with --entry {entry}.\n"),
    };
    let bounds: Vec<usize> = [0].into_iter().chain(starts.iter().copied()).collect();
    for (index, &start) in bounds.iter().enumerate() {
        // The assembler puts each routine's last `ret` back.
        let end =
            bounds.get(index + 1).map_or(image.len() - usize::from(ends_with_ret), |next| next - 1);
        let mut words = words(&image[start..end], &starts);
        if start > 0 {
            words.insert(0, format!(": {}", routine_name(start)));
            words.push(";".to_owned());
            text.push('\n');
        }
        fill_lines(&mut text, &words, if start > 0 { "  " } else { "" });
    }
    if !ends_with_ret {
        text.push_str(&format!("{BARE_END}\n"));
    }
    text
}

/// The names that the disassembly gives to routines.
pub(crate) fn labels(image: &[u8]) -> Vec<Label> {
    let label = |start: usize| Label::routine(routine_name(start), Place::Address(start as u32));
    let main = Label::routine("main", Place::Address(0));
    std::iter::once(main).chain(routine_starts(image).into_iter().map(label)).collect()
}

fn routine_name(start: usize) -> String {
    format!("routine_{start:04x}")
}

/// The instructions that follow one another from address 0.
fn sweep(image: &[u8]) -> impl Iterator<Item = (usize, Decoded)> + '_ {
    let at =
        |address: usize| (address < image.len()).then(|| (address, Decoded::at(image, address)));
    std::iter::successors(at(0), move |&(address, decoded)| at(address + decoded.length()))
}

/// Where a definition can start, in order: after a `ret`, unless only padding follows.
fn routine_starts(image: &[u8]) -> Vec<usize> {
    let mut targets: Vec<usize> =
        sweep(image).filter_map(|(_, decoded)| decoded.target()).map(usize::from).collect();
    targets.sort_unstable();
    let is_code = |start: usize| match image.get(start) {
        Some(0) => targets.binary_search(&start).is_ok(),
        byte => byte.is_some(),
    };
    let returns = sweep(image).filter(|&(_, decoded)| decoded == Decoded::Op(Op::Ret));
    returns.map(|(address, _)| address + 1).filter(|&start| is_code(start)).collect()
}

fn words(mut body: &[u8], starts: &[usize]) -> Vec<String> {
    let mut words = Vec::new();
    while !body.is_empty() {
        let (word, length) = number(body).unwrap_or_else(|| word(body, starts));
        words.push(word);
        body = &body[length..];
    }
    words
}

/// The number that `body` starts with, if the assembler would write it just so, and its length.
fn number(body: &[u8]) -> Option<(String, usize)> {
    let digit = |byte: &u8| Op::ALL.get(usize::from(*byte))?.digit();
    let digits = body.strip_prefix(&[Op::Lit as u8])?.iter().map_while(digit);
    let magnitude = digits.take(6).fold(0, |number: i32, digit| number * 10 + i32::from(digit));
    [-magnitude, magnitude].into_iter().find_map(|number| {
        let bytes = encode_number(number.try_into().ok()?);
        body.starts_with(&bytes).then(|| (number.to_string(), bytes.len()))
    })
}

fn word(body: &[u8], starts: &[usize]) -> (String, usize) {
    let decoded = Decoded::at(body, 0);
    let bytes = &body[..decoded.length().min(body.len())];
    let is_named = |&target: &u16| {
        bytes == encode_call(target) && starts.binary_search(&usize::from(target)).is_ok()
    };
    let word = match (decoded, decoded.target().filter(is_named)) {
        (Decoded::Op(op), _) => op.name().to_owned(),
        (_, Some(target)) => routine_name(target.into()),
        _ => bytes.iter().fold("$".to_owned(), |word, byte| format!("{word}{byte:02x}")),
    };
    (word, bytes.len())
}

fn fill_lines(text: &mut String, words: &[String], indent: &str) {
    let mut line_start = text.len();
    for (index, word) in words.iter().enumerate() {
        if text.len() - line_start + 1 + word.len() > LINE_WIDTH {
            text.push('\n');
            line_start = text.len();
            text.push_str(indent);
        } else if index > 0 {
            text.push(' ');
        }
        text.push_str(word);
    }
    if !words.is_empty() {
        text.push('\n');
    }
}
