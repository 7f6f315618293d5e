//! Names, their scopes and their values.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use quintet_core::syntax::{nearest, quote};

use super::expr::{self, Expr, Term, Value};
use super::lex::{Kind, Token};
use super::{Mistake, Parsed, mistake};

/// How long a chain of constants may be when each uses one that is defined later.
const LONGEST_CHAIN: usize = 100;

/// A constant that has no value yet is tried again at each use, until so many terms have been
/// evaluated in vain. After that its first failure stands, or uses of a long one would be quadratic.
const TERMS_IN_VAIN: usize = 1 << 22;

/// Past this many unknown names a file is no near miss, and none is suggested.
const SUGGESTIONS: usize = 100;

/// Where a name that starts with `@` is known: under one label, or in one use of a macro.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Scope(u32);

const GLOBAL: Scope = Scope(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct SymbolId(usize);

#[derive(Clone, Debug)]
pub(super) enum Meaning<'a> {
    /// What the assembler provides, unless the program defines the name itself.
    Provided(Value),
    Label,
    Constant(Expr<'a>),
}

#[derive(Debug)]
struct Symbol<'a> {
    /// As it is written where it is defined, once it is.
    name: &'a str,
    scope: Scope,
    meaning: Option<Meaning<'a>>,
    /// As far as this pass has found it.
    value: Option<Value>,
    failure: Option<Box<Mistake<'a>>>,
    is_being_evaluated: bool,
    is_used: bool,
}

#[derive(Debug)]
pub(super) struct Symbols<'a> {
    symbols: Vec<Symbol<'a>>,
    ids: HashMap<(Scope, &'a str), SymbolId>,
    /// For each scope, the one whose names it also sees.
    outer: Vec<Option<Scope>>,
    pub(super) scope: Scope,
    /// The label that `*` is in this statement, if it has been asked for.
    here: Option<SymbolId>,
    /// The canvas's, which `xy` needs.
    pub(super) width: Option<u16>,
    /// Until the whole source is read, a name that is unknown may only be defined later.
    pub(super) is_complete: bool,
    terms_in_vain: usize,
    suggestions_left: usize,
}

impl<'a> Symbols<'a> {
    pub(super) fn new() -> Self {
        Symbols {
            symbols: Vec::new(),
            ids: HashMap::new(),
            outer: vec![None; 2],
            scope: Scope(1),
            here: None,
            width: None,
            is_complete: false,
            terms_in_vain: 0,
            suggestions_left: 0,
        }
    }

    /// Starts a new scope, which also sees the names of `outer`.
    pub(super) fn open_scope(&mut self, outer: Option<Scope>) {
        self.scope = Scope(self.outer.len() as u32);
        self.outer.push(outer);
    }

    /// The symbol that `name` stands for here, defined or not.
    pub(super) fn mention(&mut self, name: Token<'a>) -> SymbolId {
        let scope = match name.kind {
            _ if !name.text.starts_with('@') => GLOBAL,
            Kind::Name(Some(scope)) => scope,
            _ => self.scope,
        };
        self.intern(scope, name.text)
    }

    pub(super) fn global(&mut self, name: &'a str) -> SymbolId {
        self.intern(GLOBAL, name)
    }

    pub(super) fn is_mentioned(&self, name: &str) -> bool {
        self.ids.contains_key(&(GLOBAL, name))
    }

    fn intern(&mut self, scope: Scope, name: &'a str) -> SymbolId {
        if let Some(&id) = self.ids.get(&(scope, name)) {
            return id;
        }
        let id = self.add(scope, name, None);
        self.ids.insert((scope, name), id);
        id
    }

    fn add(&mut self, scope: Scope, name: &'a str, meaning: Option<Meaning<'a>>) -> SymbolId {
        let (value, failure, is_being_evaluated, is_used) = Default::default();
        self.symbols.push(Symbol {
            name,
            scope,
            meaning,
            value,
            failure,
            is_being_evaluated,
            is_used,
        });
        SymbolId(self.symbols.len() - 1)
    }

    /// The nameless label of this statement.
    pub(super) fn here(&mut self) -> SymbolId {
        let id = self.here.unwrap_or_else(|| self.add(self.scope, "*", Some(Meaning::Label)));
        *self.here.insert(id)
    }

    /// Ends a statement, giving its nameless label if it has one.
    pub(super) fn take_here(&mut self) -> Option<SymbolId> {
        self.here.take()
    }

    pub(super) fn define(&mut self, name: Token<'a>, meaning: Meaning<'a>) -> Parsed<'a, SymbolId> {
        let id = self.mention(name);
        if let Some(first) = self.definition(id) {
            let error = mistake(name.text, format!("{} is defined twice", quote(name.text)));
            return Err(if std::ptr::eq(first, name.text) {
                error.help("a name that starts with `@` is new in each use of a macro or `.repeat`")
            } else {
                error.related("first defined here", first)
            });
        }
        let symbol = &mut self.symbols[id.0];
        (symbol.name, symbol.meaning, symbol.value) = (name.text, Some(meaning), None);
        Ok(id)
    }

    /// Gives `name` a value, unless the program has.
    pub(super) fn provide(&mut self, name: &'a str, value: Value) {
        let id = self.global(name);
        if self.definition(id).is_none() {
            let symbol = &mut self.symbols[id.0];
            (symbol.meaning, symbol.value) = (Some(Meaning::Provided(value)), None);
        }
    }

    /// Where the program defines it, if it does.
    pub(super) fn definition(&self, id: SymbolId) -> Option<&'a str> {
        let symbol = &self.symbols[id.0];
        matches!(symbol.meaning, Some(Meaning::Label | Meaning::Constant(_))).then_some(symbol.name)
    }

    /// Whether it has been evaluated as part of an expression.
    pub(super) fn is_used(&self, id: SymbolId) -> bool {
        self.symbols[id.0].is_used
    }

    /// Forgets every value, since a new pass may move the labels.
    pub(super) fn start_pass(&mut self) {
        self.symbols.iter_mut().for_each(|symbol| (symbol.value, symbol.failure) = (None, None));
        self.terms_in_vain = 0;
    }

    /// From now on mistakes are reported, so it is worth looking for the names that were meant.
    pub(super) fn start_suggesting(&mut self) {
        self.suggestions_left = SUGGESTIONS;
    }

    pub(super) fn place_label(&mut self, id: SymbolId, position: usize) {
        self.symbols[id.0].value = Some(Value::place(position as i64));
    }

    /// The value of `expr`, which must lie in `range`. `what` says what it is, as in "a byte".
    pub(super) fn bounded(
        &mut self,
        expr: &Expr<'a>,
        what: &str,
        range: RangeInclusive<i64>,
    ) -> Parsed<'a, i64> {
        let number = self.evaluate(expr)?.number;
        if range.contains(&number) {
            return Ok(number);
        }
        let (least, most) = range.into_inner();
        Err(mistake(
            expr.text,
            format!("{what} must be from {least} to {most}, but this is {number}"),
        ))
    }

    pub(super) fn byte(&mut self, expr: &Expr<'a>) -> Parsed<'a, u8> {
        Ok(self.bounded(expr, "a byte", -0x80..=0xff)? as u8)
    }

    pub(super) fn address(&mut self, expr: &Expr<'a>) -> Parsed<'a, u16> {
        Ok(self.bounded(expr, "an address", 0..=0xffff)? as u16)
    }

    /// Red, green and blue, from `$RRGGBB`.
    pub(super) fn colour(&mut self, expr: &Expr<'a>) -> Parsed<'a, [u8; 3]> {
        let [.., red, green, blue] = self.bounded(expr, "a colour", 0..=0xff_ffff)?.to_be_bytes();
        Ok([red, green, blue])
    }

    pub(super) fn evaluate(&mut self, expr: &Expr<'a>) -> Parsed<'a, Value> {
        self.evaluate_in_chain(expr, 0)
    }

    fn evaluate_in_chain(&mut self, expr: &Expr<'a>, chain: usize) -> Parsed<'a, Value> {
        let (mut top, mut below) = (Value::default(), Vec::new());
        for term in expr.terms.iter() {
            let value = match *term {
                Term::Number(number) => Value::plain(number),
                Term::Symbol(id, at) => self.look_up(id, at, chain)?,
                Term::Unary(operator) => {
                    top = expr::unary(operator, top)?;
                    continue;
                }
                Term::Binary(operator) => {
                    if operator == "xy" && self.width.is_none() {
                        return Err(mistake(operator, "`xy` is used here before `.canvas`"));
                    }
                    let left = below.pop().unwrap_or_default();
                    top = expr::binary(operator, left, top, self.width.unwrap_or_default())?;
                    continue;
                }
            };
            below.push(std::mem::replace(&mut top, value));
        }
        Ok(top)
    }

    /// The value of a symbol, without counting as a use of it.
    pub(super) fn value(&mut self, id: SymbolId) -> Parsed<'a, Value> {
        let Symbol { name, is_used, .. } = self.symbols[id.0];
        let value = self.look_up(id, name, 0);
        self.symbols[id.0].is_used = is_used;
        value
    }

    fn look_up(&mut self, mentioned: SymbolId, at: &'a str, chain: usize) -> Parsed<'a, Value> {
        let id = self.resolve(mentioned).unwrap_or(mentioned);
        let symbol = &mut self.symbols[id.0];
        symbol.is_used = true;
        let name = || quote(symbol.name);
        let expr = match (symbol.value, &symbol.meaning) {
            (Some(value), _) | (_, &Some(Meaning::Provided(value))) => return Ok(value),
            (_, None) if self.is_complete => return Err(self.unknown(id, at)),
            (_, None | Some(Meaning::Label)) => {
                let help = if self.is_complete {
                    "what decides where things go can use only the labels above it"
                } else {
                    "this directive can use only numbers, and the constants above it"
                };
                return Err(mistake(at, format!("{} is not known yet", name())).help(help));
            }
            _ if symbol.is_being_evaluated => {
                return Err(mistake(symbol.name, format!("{} depends on itself", name())));
            }
            _ if chain == LONGEST_CHAIN => {
                let message = format!("more than {LONGEST_CHAIN} constants wait on later ones");
                return Err(mistake(at, message).help("define each before it is used"));
            }
            (_, Some(Meaning::Constant(expr))) => expr.clone(),
        };
        if let (Some(failure), true) = (&symbol.failure, self.terms_in_vain > TERMS_IN_VAIN) {
            return Err(Mistake::clone(failure));
        }
        symbol.is_being_evaluated = true;
        let value = self.evaluate_in_chain(&expr, chain + 1);
        let symbol = &mut self.symbols[id.0];
        (symbol.is_being_evaluated, symbol.value) = (false, value.as_ref().ok().copied());
        if let Err(failure) = &value {
            symbol.failure = Some(Box::new(failure.clone()));
            self.terms_in_vain += expr.terms.len();
        }
        value
    }

    /// The definition that a mention means: in its own scope, or the nearest outer one.
    fn resolve(&self, mention: SymbolId) -> Option<SymbolId> {
        let Symbol { name, scope, ref meaning, .. } = self.symbols[mention.0];
        if meaning.is_some() {
            return Some(mention);
        }
        let mut ids = self.scopes_from(scope).filter_map(|scope| self.ids.get(&(scope, name)));
        ids.find(|id| self.symbols[id.0].meaning.is_some()).copied()
    }

    fn scopes_from(&self, scope: Scope) -> impl Iterator<Item = Scope> {
        std::iter::successors(Some(scope), |scope| self.outer[scope.0 as usize])
    }

    fn unknown(&mut self, id: SymbolId, at: &'a str) -> Mistake<'a> {
        let Symbol { name, scope, .. } = self.symbols[id.0];
        let error = mistake(at, format!("unknown name {}", quote(name)));

        if name == "HEIGHT" {
            return error.help("only a program that has `.canvas` or `.image` knows its height");
        }
        let Some(left) = self.suggestions_left.checked_sub(1) else { return error };
        self.suggestions_left = left;
        let is_visible = |symbol: &&Symbol<'_>| {
            symbol.meaning.is_some()
                && (symbol.scope == GLOBAL || self.scopes_from(scope).any(|s| s == symbol.scope))
        };
        match nearest(name, self.symbols.iter().filter(is_visible).map(|symbol| symbol.name)) {
            Some(near) => error.help(format!("did you mean {}?", quote(near))),
            None if name.starts_with('@') => {
                error.help("a name that starts with `@` is known only as far as the next label")
            }
            None => error,
        }
    }
}
