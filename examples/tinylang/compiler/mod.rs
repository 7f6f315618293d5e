//! Functions and statements, compiled in one pass as they are parsed.
//!
//! A record is a struct. A function value is an array: the address of its code, then the cell of
//! each variable that it captures. It is passed to its own code as the last argument, which leaves
//! the others where a caller in Rust would put them.

mod expression;

use std::collections::{HashMap, HashSet};

use quintet_core::syntax::quote;
use quintet_core::{Diagnostic, Source};
use quintet_hivm::Chunk;
use quintet_hivm::builder::{Builder, Label, Null, P, R, Readable, Zero};

use crate::Result;
use crate::lexer::{is_name, tokens};
use crate::scope::{Scope, Variable, shared_names};

/// The number of the argument that carries the closure.
const CLOSURE: u8 = 15;

/// Holds a key, an index or a cell from one instruction to the next.
const SCRATCH: R = R(127);

/// Bounds the compiler's own recursion.
const MAX_DEPTH: usize = 100;

pub(crate) fn compile(source: &Source) -> Result<Chunk> {
    let (tokens, mut code) = (&tokens(source.text()), Builder::with_source(source));
    let names = tokens.windows(2).filter(|pair| pair[0] == "fn" && is_name(pair[1]));
    let functions = names.map(|pair| (pair[1], code.label())).collect();
    let (shared, scopes) = (shared_names(tokens), Vec::new());
    let mut compiler = Compiler { source, tokens, code, functions, shared, scopes, depth: 0 };
    while compiler.tokens.len() > 1 {
        compiler.expect("fn")?;
        let name = compiler.name()?;
        let entry = compiler.functions[name];
        compiler.at(name).bind(entry).subroutine(name);
        compiler.function()?;
    }
    compiler.code.finish()
}

struct Compiler<'a> {
    source: &'a Source,
    /// Those still to read, which always include the end mark.
    tokens: &'a [&'a str],
    code: Builder,
    functions: HashMap<&'a str, Label>,
    shared: HashSet<&'a str>,
    /// The functions that are open, outermost first.
    scopes: Vec<Scope<'a>>,
    depth: usize,
}

impl<'a> Compiler<'a> {
    fn next_if(&mut self, wanted: impl Fn(&str) -> bool) -> Option<&'a str> {
        wanted(self.tokens[0]).then(|| self.tokens.split_off_first().copied())?
    }

    fn eat(&mut self, wanted: &str) -> bool {
        self.next_if(|token| token == wanted).is_some()
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.eat(wanted) { Ok(()) } else { Err(self.expected(&quote(wanted))) }
    }

    fn name(&mut self) -> Result<&'a str> {
        self.next_if(is_name).ok_or_else(|| self.expected("a name"))
    }

    fn expected(&self, what: &str) -> Diagnostic {
        Diagnostic::error(format!("expected {what}")).at(self.source.span_of(self.tokens[0]))
    }

    /// Reads items, with commas between them, up to `close`. Gives their number.
    fn list(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self, usize) -> Result<()>,
    ) -> Result<usize> {
        let mut count = 0;
        while !self.eat(close) {
            item(self, count)?;
            count += 1;
            if self.tokens[0] != close {
                self.expect(",")?;
            }
        }
        Ok(count)
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.depth == MAX_DEPTH {
            return Err(self.expected("less nesting"));
        }
        self.depth += 1;
        read(self).map(|()| self.depth -= 1)
    }

    /// The builder, set to blame `token` for what it is given next.
    fn at(&mut self, token: &str) -> &mut Builder {
        self.code.at(self.source.span_of(token).range())
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        self.scopes.last_mut().expect("all code is in a function")
    }

    fn register(&self, number: usize) -> Result<R> {
        if number < SCRATCH.0.into() {
            Ok(R(number as u8))
        } else {
            Err(self.expected("fewer values at once"))
        }
    }

    /// The first register that holds no variable.
    fn free(&mut self) -> Result<R> {
        let number = self.scope().locals.len();
        self.register(number)
    }

    fn argument(&self, number: usize) -> Result<u8> {
        if number < CLOSURE.into() {
            Ok(number as u8)
        } else {
            Err(self.expected("fewer arguments"))
        }
    }

    /// Gives the variables that it captures.
    fn function(&mut self) -> Result<Vec<(&'a str, Variable)>> {
        self.scopes.push(Scope::default());
        self.expect("(")?;
        self.list(")", |this, number| this.declare(P(this.argument(number)?)).map(drop))?;
        self.block()?;
        self.code.return_(Null);
        Ok(self.scopes.pop().unwrap_or_default().captures)
    }

    /// Reads a name, and makes it a variable that starts as `value`.
    fn declare(&mut self, value: impl Into<Readable>) -> Result<Variable> {
        let (name, home) = (self.name()?, self.free()?);
        let variable = if self.shared.contains(name) {
            self.code.arraynew(SCRATCH, Zero).arraypush(SCRATCH, value).move_(home, SCRATCH);
            Variable::Cell(home)
        } else {
            self.code.move_(home, value);
            Variable::Register(home)
        };
        self.scope().locals.push((name, variable));
        Ok(variable)
    }

    fn block(&mut self) -> Result<()> {
        let outside = self.scope().locals.len();
        self.expect("{")?;
        while !self.eat("}") {
            self.nested(Self::statement)?;
        }
        self.scope().locals.truncate(outside);
        Ok(())
    }

    fn statement(&mut self) -> Result<()> {
        if self.eat("if") {
            return self.if_else();
        } else if self.eat("while") {
            let (again, end) = (self.code.here(), self.condition()?);
            return self.block().map(|()| _ = self.code.goto(again).bind(end));
        } else if self.eat("try") {
            return self.try_catch();
        } else if self.eat("let") {
            // Declared first, so that a closure can call itself.
            let (variable, value) = (self.declare(Null)?, self.free()?);
            self.expect("=").and_then(|()| self.assign(variable, value))?;
            return self.expect(";");
        }
        let (keyword, value) =
            (self.next_if(|token| ["return", "throw"].contains(&token)), self.free()?);
        self.expression(value)?;
        match keyword {
            Some("return") => _ = self.code.return_(value),
            Some(throw) => _ = self.at(throw).throw(value),
            None => {}
        }
        self.expect(";")
    }

    /// Gives the label that control goes to if it is false.
    fn condition(&mut self) -> Result<Label> {
        let (value, yes, no) = (self.free()?, self.code.label(), self.code.label());
        self.expression(value)?;
        self.code.if_(value, yes).goto(no).bind(yes);
        Ok(no)
    }

    fn if_else(&mut self) -> Result<()> {
        let (otherwise, end) = (self.condition()?, self.code.label());
        self.block()?;
        self.code.goto(end).bind(otherwise);
        if self.eat("else") {
            if self.eat("if") { self.nested(Self::if_else)? } else { self.block()? }
        }
        self.code.bind(end);
        Ok(())
    }

    /// A frame has one handler, so each way out of a `try` puts back that of the one around it.
    fn try_catch(&mut self) -> Result<()> {
        let (caught, end, exception) = (self.code.label(), self.code.label(), self.free()?);
        let outer = self.scope().handler;
        self.set_handler(Some((caught, exception)));
        self.block()?;
        self.set_handler(outer).goto(end).bind(caught);
        self.set_handler(outer);
        self.expect("catch")?;
        self.declare(exception)?;
        self.block()?;
        self.scope().locals.pop();
        self.code.bind(end);
        Ok(())
    }

    fn set_handler(&mut self, handler: Option<(Label, R)>) -> &mut Builder {
        self.scope().handler = handler;
        match handler {
            Some((label, exception)) => self.code.catch(label, exception),
            None => self.code.clearcatch(),
        }
    }
}
