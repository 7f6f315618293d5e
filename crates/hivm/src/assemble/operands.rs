//! Reads registers, targets and literals.

use quintet_core::syntax::quote;

use super::constants::{IntegerError, parse_integer};
use super::{Assembler, Cursor};
use crate::isa::{ARGUMENTS, Dst, Kind, Literal, Operand, REGISTERS, Src, Target};
use crate::program::{Constant, is_name};

impl<'a> Assembler<'a> {
    /// The operand that starts with `token`, of the instruction at `address`.
    pub(super) fn operand(
        &mut self,
        kind: Kind,
        token: &'a str,
        cursor: &mut Cursor<'a>,
        address: Target,
    ) -> Option<Operand> {
        let constant = match kind {
            Kind::Src => return self.src(token).map(Operand::Src),
            Kind::Dst => return self.dst(token).map(Operand::Dst),
            Kind::Target => return self.target(kind, token, 0).map(Operand::Target),
            Kind::Relative => return self.target(kind, token, address).map(Operand::Relative),
            Kind::Literal => return self.literal(token).map(Operand::Literal),
            Kind::IntegerId => self.integer(kind, token),
            Kind::FloatId => self.float(token),
            Kind::StringId => self.string(token),
            Kind::SymbolId => self.symbol(token),
            Kind::StructId => self.structure(token, cursor),
        };
        kind.constant(self.pool.add(constant?))
    }

    /// Reports that `token` is not of this `kind`.
    pub(super) fn expected<T>(&mut self, kind: Kind, token: &str) -> Option<T> {
        let message = format!("expected {}, found {}", kind.description(), quote(token));
        match advice(kind, token) {
            Some(help) => self.advise(message, token, help),
            None => self.report(message, token),
        }
        None
    }

    fn src(&mut self, token: &str) -> Option<Src> {
        let (src, _) = self.register(Kind::Src, token)?;
        if src.is_none() {
            let help = format!("it is the callee that reads it, as `$p{}`", &token[2..]);
            self.advise(format!("{} is write-only", quote(token)), token, help);
        }
        src
    }

    fn dst(&mut self, token: &str) -> Option<Dst> {
        let (_, dst) = self.register(Kind::Dst, token)?;
        if dst.is_none() {
            let help = "`move` it to a `$r` register, and change that";
            self.advise(format!("{} is read-only", quote(token)), token, help);
        }
        dst
    }

    fn register(&mut self, kind: Kind, token: &str) -> Option<(Option<Src>, Option<Dst>)> {
        if !token.starts_with('$') {
            return self.expected(kind, token);
        }
        let register = parse_register(token);
        if register.is_none() {
            let help =
                "the registers are $r0 to $r127, $a0 to $a15, $p0 to $p15, $pn, $zero and $null";
            self.advise(format!("there is no register {}", quote(token)), token, help);
        }
        register
    }

    /// A label, or a number that counts from `origin`.
    fn target(&mut self, kind: Kind, token: &str, origin: Target) -> Option<Target> {
        if is_name(token) || self.names.contains_key(token) {
            return self.resolve(token);
        }
        let address = match parse_integer(token) {
            Ok(Constant::Integer(number)) => number.checked_add(origin.into()),
            Err(IntegerError::Malformed) => return self.expected(kind, token),
            _ => None,
        };
        let address = address.and_then(|address| Target::try_from(address).ok());
        let address = address.filter(|&address| address <= self.end);
        if address.is_none() {
            let (first, last) = (-i64::from(origin), self.end - origin);
            let message = format!("the target {} is outside the program", quote(token));
            self.advise(message, token, format!("here it can be from {first} to {last}"));
        }
        address
    }

    fn literal(&mut self, token: &str) -> Option<Literal> {
        if let Some(name) = token.strip_prefix('@').filter(|name| is_name(name)) {
            return self.resolve(name).map(Literal::Address);
        }
        if let Constant::Integer(number) = self.integer(Kind::Literal, token)? {
            return Some(Literal::Number(number));
        }
        let message = format!("{} does not fit a signed 64-bit integer", quote(token));
        self.advise(message, token, "`setinteger` takes larger ones");
        None
    }
}

/// What the register is when read and when written, as far as it can be.
fn parse_register(token: &str) -> Option<(Option<Src>, Option<Dst>)> {
    match token {
        "$zero" => return Some((Some(Src::Zero), Some(Dst::Discard))),
        "$null" => return Some((Some(Src::Null), Some(Dst::Discard))),
        "$pn" => return Some((Some(Src::ParamCount), None)),
        _ => {}
    }
    let (bank, digits) = token.split_at_checked(2)?;
    let is_plain = digits.len() <= 3 && !digits.starts_with('+');
    match (bank, digits.parse().ok().filter(|_| is_plain)?) {
        ("$r", number @ ..REGISTERS) => Some((Some(Src::Reg(number)), Some(Dst::Reg(number)))),
        ("$a", number @ ..ARGUMENTS) => Some((None, Some(Dst::Arg(number)))),
        ("$p", number @ ..ARGUMENTS) => Some((Some(Src::Param(number)), None)),
        _ => None,
    }
}

/// What someone who wrote `token` for this `kind` of operand probably meant.
fn advice(kind: Kind, token: &str) -> Option<String> {
    let write = |text: String| Some(format!("did you mean {}?", quote(&text)));
    let register = format!("${token}");
    let is_number = token.parse::<f64>().is_ok() && !is_name(token);
    let fixed = match kind {
        Kind::Src | Kind::Dst if parse_register(&register).is_some() => return write(register),
        Kind::Src if token == "0" => return write("$zero".to_owned()),
        Kind::Src if is_number || token.starts_with(['"', ':']) => {
            "put the constant in a register first"
        }
        Kind::Target | Kind::Relative if token.starts_with('$') => {
            "`gotoaddress` and `calladdress` take an address in a register"
        }
        Kind::Target | Kind::Relative if token.starts_with(['@', ':']) => {
            return write(token[1..].to_owned());
        }
        Kind::Literal if is_name(token) => return write(format!("@{token}")),
        Kind::Literal | Kind::IntegerId if is_number => "`setfloat` takes a float",
        Kind::SymbolId if is_name(token) => return write(format!(":{token}")),
        Kind::SymbolId => "write `:name`, or any text in double quotes",
        Kind::StringId => "a string stands in double quotes",
        Kind::StructId => "write `{key: value, key: value}`",
        _ => return None,
    };
    Some(fixed.to_owned())
}
