//! Macros, `.repeat` and `.if`: from lines to the statements that they stand for.

use std::collections::HashMap;
use std::ops::Range;

use quintet_core::syntax::quote;

use super::lex::{self, Kind, Line, Token};
use super::parse::Parser;
use super::{Mistake, Parsed, instruction, mistake, stretch};

/// How deep blocks and macros may nest.
const DEEPEST: usize = 64;

/// The most parameters of a macro.
const PARAMETERS: usize = 32;

/// The text that macros and `.repeat` may produce in all, in bytes.
const EXPANSION: usize = 16 << 20;

/// What a token and a line count for at least, since they take more memory than their text.
const TOKEN_BYTES: usize = 4;
const LINE_BYTES: usize = 32;

/// The directives that are handled here.
pub(super) const BLOCK_DIRECTIVES: [&str; 5] = [".macro", ".repeat", ".if", ".else", ".end"];

struct Macro<'a> {
    name: &'a str,
    parameters: Vec<&'a str>,
    body: Range<usize>,
}

/// The lines of a block's `.else` and `.end`.
#[derive(Clone, Copy)]
struct Block {
    otherwise: Option<usize>,
    end: usize,
}

/// A name that stands for other tokens.
type Binding<'a> = (&'a str, Vec<Token<'a>>);

struct Expander<'e, 'a, 'l> {
    lines: &'e [Line<'a>],
    parser: &'e mut Parser<'a, 'l>,
    /// By the line that opens them.
    blocks: HashMap<usize, Block>,
    /// By their names in lower case.
    macros: HashMap<String, Macro<'a>>,
    /// The parameters and counters in force, innermost last.
    bindings: Vec<Binding<'a>>,
    depth: usize,
    bytes_left: usize,
    has_given_up: bool,
}

/// Hands each statement to `parser`.
pub(super) fn expand<'a>(lines: &[Line<'a>], parser: &mut Parser<'a, '_>) {
    let blocks = match_blocks(lines, parser);
    let (macros, bindings) = Default::default();
    let mut expander = Expander {
        lines,
        parser,
        blocks,
        macros,
        bindings,
        depth: 0,
        bytes_left: EXPANSION,
        has_given_up: false,
    };
    expander.run(0..lines.len());
    if expander.has_given_up {
        parser.abandon();
    }
}

fn match_blocks<'a>(lines: &[Line<'a>], parser: &mut Parser<'a, '_>) -> HashMap<usize, Block> {
    let (mut blocks, mut open) = (HashMap::new(), Vec::<(usize, Option<usize>)>::new());
    for (number, line) in lines.iter().enumerate() {
        let word = line[0];
        if BLOCK_DIRECTIVES[..3].iter().any(|opener| word.is_directive(opener)) {
            open.push((number, None));
        } else if word.is_directive(".else") {
            match open.last_mut() {
                Some((start, slot @ None)) if lines[*start][0].is_directive(".if") => {
                    *slot = Some(number);
                }
                _ => parser.report.error(mistake(word.text, "this `.else` belongs to no `.if`")),
            }
        } else if word.is_directive(".end") {
            match open.pop() {
                Some((start, otherwise)) => {
                    _ = blocks.insert(start, Block { otherwise, end: number })
                }
                None => parser.report.error(mistake(word.text, "this `.end` closes nothing")),
            }
        }
        if let (true, Some(extra)) = (is_block_end(word), line.get(1)) {
            let message = format!("{} takes no operands", quote(word.text));
            parser.report.error(mistake(extra.text, message));
        }
    }
    for (start, otherwise) in open {
        let word = lines[start][0].text;
        parser.report.error(mistake(word, format!("this {} has no `.end`", quote(word))));
        blocks.insert(start, Block { otherwise, end: lines.len() });
    }
    blocks
}

fn is_block_end(word: Token<'_>) -> bool {
    word.is_directive(".else") || word.is_directive(".end")
}

impl<'a> Expander<'_, 'a, '_> {
    fn run(&mut self, lines: Range<usize>) {
        let mut number = lines.start;
        while number < lines.end && !self.has_given_up {
            let block = self.blocks.get(&number).copied();
            let done = self.line(number, block);
            self.parser.report.check(done);
            number = block.map_or(number, |block| block.end) + 1;
        }
    }

    fn line(&mut self, number: usize, block: Option<Block>) -> Parsed<'a, ()> {
        let written = &self.lines[number];
        let text =
            stretch(self.parser.report.source, written[0].text, written[written.len() - 1].text);
        let line = self.substitute(written, text)?;
        let (word, rest) = (line[0], &line[1..]);
        let Some(Block { otherwise, end }) = block else {
            let is_definition = rest.first().is_some_and(|mark| mark.is(":") || mark.is("="));
            return match word.kind {
                _ if is_block_end(word) => Ok(()),
                Kind::Name(_) if !is_definition && !instruction::is_mnemonic(word.text) => {
                    self.use_macro(word.text, rest, text)
                }
                _ => self.parser.statement(&line, text),
            };
        };
        if word.is_directive(".macro") {
            self.define(word.text, rest, number + 1..end)
        } else if word.is_directive(".repeat") {
            self.repeat(word.text, rest, number + 1..end)
        } else {
            let [condition] = lex::operands(rest)?[..] else {
                return Err(mistake(word.text, "expected `.if CONDITION`"));
            };
            let holds = self.parser.constant(condition, "a condition", i64::MIN..=i64::MAX)? != 0;
            let middle = otherwise.unwrap_or(end);
            self.nested(word.text, if holds { number + 1..middle } else { middle + 1..end })
        }
    }

    fn substitute(&mut self, written: &[Token<'a>], text: &'a str) -> Parsed<'a, Line<'a>> {
        if !self.parser.is_expanding {
            return Ok(written.to_vec());
        }
        self.spend(LINE_BYTES, text)?;
        let mut line = Line::new();
        for token in written {
            let start = line.len();
            match self.bindings.iter().rfind(|(name, _)| token.is_name() && *name == token.text) {
                Some((_, tokens)) => line.extend(tokens),
                None => line.push(*token),
            }
            let bytes = line[start..].iter().map(|token| token.text.len().max(TOKEN_BYTES)).sum();
            self.spend(bytes, text)?;
        }
        Ok(line)
    }

    fn spend(&mut self, bytes: usize, at: &'a str) -> Parsed<'a, ()> {
        let Some(left) = self.bytes_left.checked_sub(bytes) else {
            let message =
                format!("macros and `.repeat` expand to more than {} MiB", EXPANSION >> 20);
            return Err(self.give_up(at, message));
        };
        self.bytes_left = left;
        Ok(())
    }

    fn give_up(&mut self, at: &'a str, message: String) -> Mistake<'a> {
        self.has_given_up = true;
        mistake(at, message)
    }

    fn nested(&mut self, at: &'a str, body: Range<usize>) -> Parsed<'a, ()> {
        if self.depth == DEEPEST {
            let error =
                self.give_up(at, format!("blocks and macros nest more than {DEEPEST} deep"));
            return Err(error.help("a macro that uses itself needs an `.if` to stop it"));
        }
        self.depth += 1;
        self.run(body);
        self.depth -= 1;
        Ok(())
    }

    /// Runs `body` in a scope of its own, which may also see the present one.
    fn expansion(&mut self, at: &'a str, body: Range<usize>, sees_out: bool) -> Parsed<'a, ()> {
        let outer = self.parser.symbols.scope;
        self.parser.symbols.open_scope(sees_out.then_some(outer));
        let was_expanding = std::mem::replace(&mut self.parser.is_expanding, true);
        let done = self.nested(at, body);
        (self.parser.symbols.scope, self.parser.is_expanding) = (outer, was_expanding);
        done
    }

    fn define(&mut self, at: &'a str, rest: &[Token<'a>], body: Range<usize>) -> Parsed<'a, ()> {
        let usage = || mistake(at, "expected `.macro NAME [PARAMETER, ...]`");
        let (name, rest) =
            rest.split_first().filter(|(name, _)| name.is_name()).ok_or_else(usage)?;
        let (name, mut parameters) = (name.text, Vec::new());
        for operand in lex::operands(rest)? {
            match operand {
                [next] if parameters.contains(&next.text) => {
                    return Err(mistake(next.text, "this parameter is named twice"));
                }
                [next] if parameters.len() == PARAMETERS => {
                    let message = format!("a macro has at most {PARAMETERS} parameters");
                    return Err(mistake(next.text, message));
                }
                [next] if next.is_name() => parameters.push(next.text),
                _ => return Err(usage()),
            }
        }
        if self.parser.is_expanding {
            return Err(mistake(at, "a macro cannot be defined inside a macro or `.repeat`"));
        }
        if instruction::is_mnemonic(name) {
            return Err(mistake(name, format!("{} is already an instruction", quote(name))));
        }
        match self.macros.insert(name.to_lowercase(), Macro { name, parameters, body }) {
            Some(first) => {
                Err(mistake(name, format!("the macro {} is defined twice", quote(name)))
                    .related("first defined here", first.name))
            }
            None => Ok(()),
        }
    }

    fn use_macro(&mut self, name: &'a str, rest: &[Token<'a>], text: &'a str) -> Parsed<'a, ()> {
        let Some(known) = self.macros.get(&name.to_lowercase()) else {
            let macros = self.macros.values().map(|known| known.name);
            self.parser.report.unknown("instruction", name, macros.chain(instruction::mnemonics()));
            return Ok(());
        };
        let arguments = lex::operands(rest)?;
        if arguments.len() != known.parameters.len() {
            let usage = format!("{} {}", known.name, known.parameters.join(", "));
            let error = mistake(text, format!("expected {}", quote(usage.trim_end())));
            return Err(error.related("the macro is defined here", known.name));
        }
        let arguments = arguments.into_iter().map(|argument| self.as_argument(argument));
        let bindings = known.parameters.iter().copied().zip(arguments).collect();
        let body = known.body.clone();
        let outer_bindings = std::mem::replace(&mut self.bindings, bindings);
        let outer_use = self.parser.report.macro_use;
        self.parser.report.macro_use.get_or_insert(text);
        let done = self.expansion(name, body, false);
        (self.bindings, self.parser.report.macro_use) = (outer_bindings, outer_use);
        done
    }

    /// `tokens`, made to mean inside a macro what they mean here.
    fn as_argument(&self, tokens: &[Token<'a>]) -> Vec<Token<'a>> {
        let mut argument = tokens.to_vec();
        for token in argument.iter_mut().filter(|token| token.kind == Kind::Name(None)) {
            token.kind = Kind::Name(Some(self.parser.symbols.scope));
        }
        let start = usize::from(tokens[0].is("#"));
        if let ([first, .., last], None) = (&tokens[start..], lex::bracketed(tokens)) {
            argument.insert(start, Token { kind: Kind::Open, ..*first });
            argument.push(Token { kind: Kind::Close, ..*last });
        }
        argument
    }

    fn repeat(&mut self, at: &'a str, rest: &[Token<'a>], body: Range<usize>) -> Parsed<'a, ()> {
        let (count, counter) = match lex::operands(rest)?[..] {
            [count] => (count, None),
            [count, [counter]] if counter.is_name() => (count, Some(counter.text)),
            _ => return Err(mistake(at, "expected `.repeat COUNT [, COUNTER]`")),
        };
        for pass in 0..self.parser.constant(count, "a count", 0..=u32::MAX.into())? {
            if self.has_given_up {
                break;
            }
            self.spend(LINE_BYTES, at)?;
            let outer = self.bindings.len();
            let number = |text| (text, vec![Token { kind: Kind::Number(pass), text }]);
            self.bindings.extend(counter.map(number));
            let done = self.expansion(at, body.clone(), true);
            self.bindings.truncate(outer);
            done?;
        }
        Ok(())
    }
}
