//! Expressions, held in postfix order so that a long one needs no deep recursion.

use std::rc::Rc;

use quintet_core::Source;
use quintet_core::syntax::{nearest, quote};

use super::lex::{Kind, Token};
use super::symbols::{SymbolId, Symbols};
use super::{Parsed, mistake, stretch};

/// How deep brackets and signs may nest.
const DEEPEST: usize = 64;

/// The binary operators, from the loosest to the tightest.
const LEVELS: [&[&str]; 9] = [
    &["||"],
    &["&&"],
    &["==", "!=", "<", "<=", ">", ">="],
    &["|"],
    &["^"],
    &["&"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// Each function, with the number of its arguments.
const FUNCTIONS: [(&str, usize); 6] =
    [("lo", 1), ("hi", 1), ("abs", 1), ("min", 2), ("max", 2), ("xy", 2)];

/// A number, and whether it came from a label: a branch takes that for a target, not an offset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Value {
    pub(super) number: i64,
    pub(super) is_place: bool,
}

impl Value {
    pub(super) fn plain(number: i64) -> Value {
        Value { number, is_place: false }
    }

    pub(super) fn place(number: i64) -> Value {
        Value { number, is_place: true }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Term<'a> {
    Number(i64),
    Symbol(SymbolId, &'a str),
    /// An operator or a function, as it is written.
    Unary(&'a str),
    Binary(&'a str),
}

#[derive(Clone, Debug)]
pub(super) struct Expr<'a> {
    pub(super) terms: Rc<[Term<'a>]>,
    pub(super) text: &'a str,
}

impl<'a> Expr<'a> {
    /// A number that the statement `text` implies.
    pub(super) fn number(number: i64, text: &'a str) -> Self {
        Expr { terms: Rc::new([Term::Number(number)]), text }
    }

    /// `offset` past a symbol that the statement `text` implies.
    pub(super) fn symbol(symbol: SymbolId, offset: i64, text: &'a str) -> Self {
        let terms = [Term::Symbol(symbol, text), Term::Number(offset), Term::Binary("+")];
        Expr { terms: Rc::new(terms), text }
    }

    /// Parses all of `tokens`, of which there is at least one.
    pub(super) fn parse(
        tokens: &[Token<'a>],
        symbols: &mut Symbols<'a>,
        source: &'a Source,
    ) -> Parsed<'a, Self> {
        let last = tokens[tokens.len() - 1].text;
        let mut reader = Reader { rest: tokens, last, symbols, terms: Vec::new() };
        reader.binary(0, 0)?;
        if let Some(extra) = reader.rest.first() {
            let message = format!("expected an operator or a comma, found {}", quote(extra.text));
            return Err(mistake(extra.text, message));
        }
        Ok(Expr { terms: reader.terms.into(), text: stretch(source, tokens[0].text, last) })
    }
}

struct Reader<'r, 'a> {
    rest: &'r [Token<'a>],
    last: &'a str,
    symbols: &'r mut Symbols<'a>,
    terms: Vec<Term<'a>>,
}

impl<'a> Reader<'_, 'a> {
    /// Reads operands joined by operators of `loosest` or a tighter level.
    fn binary(&mut self, loosest: usize, depth: usize) -> Parsed<'a, ()> {
        self.operand(depth)?;
        while let Some(&operator) = self.rest.first() {
            let is_here = |level: &&[&str]| level.iter().any(|mark| operator.is(mark));
            let level = LEVELS.iter().position(is_here).filter(|&level| level >= loosest);
            let Some(level) = level else { break };
            self.rest = &self.rest[1..];
            self.binary(level + 1, depth)?;
            self.terms.push(Term::Binary(operator.text));
        }
        Ok(())
    }

    fn operand(&mut self, depth: usize) -> Parsed<'a, ()> {
        let Some(&token) = self.rest.split_off_first() else {
            return Err(mistake(self.last, format!("expected a value after {}", quote(self.last))));
        };
        if depth > DEEPEST {
            return Err(mistake(
                token.text,
                format!("an expression nests more than {DEEPEST} deep"),
            ));
        }
        let term = match token.kind {
            Kind::Number(number) => Term::Number(number),
            Kind::Name(_) if self.skip("(") => self.call(token.text, depth + 1)?,
            Kind::Name(_) => Term::Symbol(self.symbols.mention(token), token.text),
            _ if token.is("*") => Term::Symbol(self.symbols.here(), token.text),
            _ if ["-", "+", "~", "!"].iter().any(|sign| token.is(sign)) => {
                self.operand(depth + 1)?;
                Term::Unary(token.text)
            }
            _ if token.is("(") || token.kind == Kind::Open => {
                self.binary(0, depth + 1)?;
                return self.close(token);
            }
            _ => return Err(no_value(token)),
        };
        self.terms.push(term);
        Ok(())
    }

    fn call(&mut self, name: &'a str, depth: usize) -> Parsed<'a, Term<'a>> {
        let Some(&(_, arguments)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            let names = FUNCTIONS.map(|(name, _)| name);
            let help = match nearest(name, names) {
                Some(near) => format!("did you mean {}?", quote(near)),
                None => format!("the functions are {}", names.join(", ")),
            };
            return Err(mistake(name, format!("unknown function {}", quote(name))).help(help));
        };
        for separator in [",", ")"].into_iter().skip(2 - arguments) {
            self.binary(0, depth)?;
            if !self.skip(separator) {
                let wanted = ["one argument", "two arguments"][arguments - 1];
                return Err(mistake(name, format!("`{name}` takes {wanted} in brackets")));
            }
        }
        Ok(if arguments == 1 { Term::Unary(name) } else { Term::Binary(name) })
    }

    fn close(&mut self, open: Token<'a>) -> Parsed<'a, ()> {
        match self.rest.split_off_first() {
            Some(close) if close.is(")") && open.is("(") => Ok(()),
            Some(close) if (open.kind, close.kind) == (Kind::Open, Kind::Close) => Ok(()),
            Some(other) => Err(mistake(
                other.text,
                format!("expected an operator, found {}", quote(other.text)),
            )),
            None => Err(mistake(open.text, "this bracket is not closed")),
        }
    }

    fn skip(&mut self, punctuation: &str) -> bool {
        let is_next = self.rest.first().is_some_and(|token| token.is(punctuation));
        self.rest = &self.rest[usize::from(is_next)..];
        is_next
    }
}

fn no_value(token: Token<'_>) -> super::Mistake<'_> {
    let error = mistake(token.text, format!("expected a value, found {}", quote(token.text)));
    match token.text {
        "<" | ">" => error.help("the bytes of a word are `lo(word)` and `hi(word)`"),
        _ if token.kind == Kind::Text => error.help("one character goes in single quotes"),
        _ => error,
    }
}

/// Applies an operator or a function of one argument.
pub(super) fn unary(operator: &str, value: Value) -> Parsed<'_, Value> {
    let number = value.number;
    let result = match operator {
        "+" => return Ok(value),
        "-" => number.checked_neg(),
        "~" => Some(!number),
        "!" => Some((number == 0).into()),
        "lo" => Some(number & 0xff),
        "hi" => Some(number >> 8 & 0xff),
        _ => number.checked_abs(),
    };
    result.map(Value::plain).ok_or_else(|| overflow(operator))
}

/// Applies an operator or a function of two arguments, on a canvas that is `width` wide.
pub(super) fn binary(operator: &str, left: Value, right: Value, width: u16) -> Parsed<'_, Value> {
    let (a, b) = (left.number, right.number);
    let shift = u32::try_from(b).ok();
    let result = match operator {
        "/" | "%" if b == 0 => return Err(mistake(operator, "division by zero")),
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "/" => a.checked_div_euclid(b),
        "%" => a.checked_rem_euclid(b),
        "<<" => shift.and_then(|shift| a.checked_mul(2i64.checked_pow(shift)?)),
        ">>" => shift.map(|shift| a >> shift.min(63)),
        "&" => Some(a & b),
        "|" => Some(a | b),
        "^" => Some(a ^ b),
        "&&" => Some((a != 0 && b != 0).into()),
        "||" => Some((a != 0 || b != 0).into()),
        "==" => Some((a == b).into()),
        "!=" => Some((a != b).into()),
        "<" => Some((a < b).into()),
        "<=" => Some((a <= b).into()),
        ">" => Some((a > b).into()),
        ">=" => Some((a >= b).into()),
        "min" => Some(a.min(b)),
        "max" => Some(a.max(b)),
        _ => b.checked_mul(width.into()).and_then(|row| row.checked_add(a)),
    };
    let is_place = match operator {
        "+" | "-" => left.is_place != right.is_place,
        other => other == "xy",
    };
    result.map(|number| Value { number, is_place }).ok_or_else(|| overflow(operator))
}

fn overflow(operator: &str) -> super::Mistake<'_> {
    mistake(operator, format!("the result of `{operator}` does not fit 64 bits"))
}
