//! Expressions. Each leaves its value in the register `into`, and may use those above it.

use quintet_core::Diagnostic;
use quintet_core::syntax::{quote, unescape};
use quintet_hivm::builder::{A, Integer, Label, P, R, Zero};

use super::{CLOSURE, Compiler, SCRATCH};
use crate::scope::{Variable, resolve};
use crate::{PRIMITIVES, Result};

/// The binary operators, loosest first.
const LEVELS: [&[&str]; 3] = [&["==", "!=", "<", ">", "<=", ">="], &["+", "-"], &["*", "/", "%"]];

impl<'a> Compiler<'a> {
    pub(super) fn expression(&mut self, into: R) -> Result<()> {
        self.binary(0, into)
    }

    fn binary(&mut self, level: usize, into: R) -> Result<()> {
        let Some(operators) = LEVELS.get(level) else {
            return self.nested(|this| this.postfix(into));
        };
        self.binary(level + 1, into)?;
        while let Some(operator) = self.next_if(|token| operators.contains(&token)) {
            let right = self.register(usize::from(into.0) + 1)?;
            self.binary(level + 1, right)?;
            let code = self.at(operator);
            match operator {
                "+" => code.add(into, into, right),
                "-" => code.sub(into, into, right),
                "*" => code.mul(into, into, right),
                "/" => code.div(into, into, right),
                "%" => code.mod_(into, into, right),
                "<" => code.lt(into, into, right),
                ">" => code.gt(into, into, right),
                "<=" => code.lte(into, into, right),
                ">=" => code.gte(into, into, right),
                "==" => code.eq(into, into, right),
                _ => code.eq(into, into, right).eq(into, into, Zero),
            };
        }
        Ok(())
    }

    fn postfix(&mut self, into: R) -> Result<()> {
        self.primary(into)?;
        while let Some(mark) = self.next_if(|token| ["(", "."].contains(&token)) {
            if mark == "(" {
                self.arguments(into)?;
                self.at(mark)
                    .move_(A(CLOSURE), into)
                    .arrayget(into, into, Zero)
                    .calladdress(into, into);
                continue;
            }
            let key = self.name()?;
            if self.eat("=") {
                self.set_field(into, key)?;
            } else {
                self.at(key).setsymbol(SCRATCH, key).structget(into, into, SCRATCH);
            }
        }
        Ok(())
    }

    fn primary(&mut self, into: R) -> Result<()> {
        if let Some(number) = self.next_if(|token| token.starts_with(|c: char| c.is_ascii_digit()))
        {
            match (number.parse::<Integer>(), number.parse()) {
                (Ok(integer), _) => self.code.setinteger(into, integer),
                (_, Ok(float)) if number.contains('.') => self.code.setfloat(into, float),
                _ => return Err(self.refuse("cannot read the number", number)),
            };
        } else if let Some(string) = self.next_if(|token| token.starts_with('"') && token.len() > 1)
        {
            let inside = self.source.span_of(&string[1..string.len() - 1]);
            self.code.setstring(into, unescape(&inside, "nt")?);
        } else if self.eat("null") {
            self.code.setnull(into);
        } else if self.eat("fn") {
            let past = self.code.label();
            let (entry, captures) = (self.code.goto(past).here(), self.function()?);
            self.code.bind(past);
            self.closure(entry, &captures, into);
        } else if self.eat("{") {
            self.code.structnew(into);
            self.list("}", |this, _| {
                let key = this.name()?;
                this.expect(":").and_then(|()| this.set_field(into, key))
            })?;
        } else if self.eat("(") {
            self.expression(into).and_then(|()| self.expect(")"))?;
        } else {
            let name = self.name().map_err(|_| self.expected("an expression"))?;
            self.named(name, into)?;
        }
        Ok(())
    }

    /// A variable, an assignment to one, a function, or a direct call.
    fn named(&mut self, name: &'a str, into: R) -> Result<()> {
        match (resolve(&mut self.scopes, name), self.functions.get(name).copied()) {
            (Some(variable), _) if self.eat("=") => self.assign(variable, into)?,
            (Some(Variable::Register(home)), _) => _ = self.code.move_(into, home),
            (Some(variable), _) => {
                let cell = self.locate(variable);
                self.code.arrayget(into, cell, Zero);
            }
            (None, Some(entry)) if self.eat("(") => {
                self.arguments(into)?;
                self.at(name).call(entry, into);
            }
            (None, Some(entry)) => self.closure(entry, &[], into),
            (None, None) if PRIMITIVES.contains(&name) => {
                self.expect("(").and_then(|()| self.arguments(into))?;
                self.at(name).setsymbol(into, name).callprimitive(into, into);
            }
            (None, None) => return Err(self.refuse("there is no variable", name)),
        }
        Ok(())
    }

    pub(super) fn assign(&mut self, variable: Variable, into: R) -> Result<()> {
        self.expression(into)?;
        match (variable, self.locate(variable)) {
            (Variable::Register(_), home) => self.code.move_(home, into),
            (_, cell) => self.code.arrayset(cell, Zero, into),
        };
        Ok(())
    }

    /// The register that holds the variable, or its cell.
    fn locate(&mut self, variable: Variable) -> R {
        match variable {
            Variable::Register(home) | Variable::Cell(home) => home,
            Variable::Captured(index) => {
                self.code.litinteger(SCRATCH, index).arrayget(SCRATCH, P(CLOSURE), SCRATCH);
                SCRATCH
            }
        }
    }

    fn closure(&mut self, entry: Label, captures: &[(&str, Variable)], into: R) {
        self.code.arraynew(into, Zero).litinteger(SCRATCH, entry).arraypush(into, SCRATCH);
        for &(_, variable) in captures {
            let cell = self.locate(variable);
            self.code.arraypush(into, cell);
        }
    }

    fn set_field(&mut self, record: R, key: &str) -> Result<()> {
        let value = self.register(usize::from(record.0) + 1)?;
        self.expression(value)?;
        self.at(key).setsymbol(SCRATCH, key).structset(record, SCRATCH, value);
        Ok(())
    }

    /// Any call clears the argument registers, so they are filled only when all are ready.
    fn arguments(&mut self, callee: R) -> Result<()> {
        let first = usize::from(callee.0) + 1;
        let count =
            self.list(")", |this, number| this.expression(this.register(first + number)?))?;
        for number in 0..count {
            self.code.move_(A(self.argument(number)?), self.register(first + number)?);
        }
        Ok(())
    }

    fn refuse(&self, why: &str, token: &str) -> Diagnostic {
        Diagnostic::error(format!("{why} {}", quote(token))).at(self.source.span_of(token))
    }
}
