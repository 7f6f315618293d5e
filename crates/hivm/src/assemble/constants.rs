//! Reads the constants that go into the pool.

use std::collections::HashSet;

use num_bigint::{BigInt, Sign};
use quintet_core::syntax::{quote, string_length, unescape};

use super::{Assembler, Cursor};
use crate::isa::{Kind, SymbolId};
use crate::program::{Constant, Field, Float, MAX_INTEGER_BITS, MAX_ITEMS, is_name};

/// Why some text is no integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum IntegerError {
    #[error("an integer is decimal digits, or hex digits after `0x`")]
    Malformed,
    #[error("an integer constant may have at most {MAX_INTEGER_BITS} bits")]
    TooLarge,
}

/// An integer of any size, in decimal or in hex after `0x`, with an optional sign.
pub(crate) fn parse_integer(text: &str) -> Result<Constant, IntegerError> {
    if let Ok(small) = text.parse() {
        return Ok(Constant::Integer(small));
    }
    let sign = if text.starts_with('-') { Sign::Minus } else { Sign::Plus };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let hex = unsigned.strip_prefix("0x").or_else(|| unsigned.strip_prefix("0X"));
    let (digits, radix) = hex.map_or((unsigned, 10), |digits| (digits, 16));
    let digits: Option<Vec<u8>> =
        digits.chars().map(|digit| Some(digit.to_digit(radix)? as u8)).collect();
    let digits = digits.filter(|digits| !digits.is_empty()).ok_or(IntegerError::Malformed)?;
    let digits = &digits[digits.iter().take_while(|&&digit| digit == 0).count()..];
    // Converting takes quadratic time, so look first: a digit is worth more than three bits.
    if digits.len() as u64 > MAX_INTEGER_BITS / 3 {
        return Err(IntegerError::TooLarge);
    }
    let value = BigInt::from_radix_be(sign, digits, radix).ok_or(IntegerError::Malformed)?;
    if value.bits() > MAX_INTEGER_BITS {
        return Err(IntegerError::TooLarge);
    }
    Ok(Constant::integer(value))
}

/// A struct whose `}` is yet to come, inside another.
struct Nested<'a> {
    brace: &'a str,
    /// Its key in the outer one.
    key: SymbolId,
    /// Where its own fields start in the list of all open structs' fields.
    first_field: usize,
}

impl<'a> Assembler<'a> {
    pub(super) fn integer(&mut self, kind: Kind, token: &str) -> Option<Constant> {
        match parse_integer(token) {
            Ok(integer) => Some(integer),
            Err(IntegerError::Malformed) => self.expected(kind, token),
            Err(error) => self.refuse(error.to_string(), token),
        }
    }

    pub(super) fn float(&mut self, token: &str) -> Option<Constant> {
        let float = token.parse().ok().map(|float| Constant::Float(Float::new(float)));
        float.or_else(|| self.expected(Kind::FloatId, token))
    }

    pub(super) fn string(&mut self, token: &str) -> Option<Constant> {
        if !token.starts_with('"') {
            return self.expected(Kind::StringId, token);
        }
        Some(Constant::String(self.quoted(token)?.into()))
    }

    pub(super) fn symbol(&mut self, token: &str) -> Option<Constant> {
        let name = match token.strip_prefix(':').unwrap_or(token) {
            text if text.starts_with('"') => self.quoted(text)?,
            name if token.starts_with(':') && is_name(name) => name.into(),
            _ => return self.expected(Kind::SymbolId, token),
        };
        Some(Constant::Symbol(name.into()))
    }

    /// The struct that `brace` opens. Those inside it go into the pool as they close.
    pub(super) fn structure(
        &mut self,
        brace: &'a str,
        cursor: &mut Cursor<'a>,
    ) -> Option<Constant> {
        if brace != "{" {
            return self.expected(Kind::StructId, brace);
        }
        let mut nested: Vec<Nested<'a>> = Vec::new();
        let mut fields: Vec<Field> = Vec::new();
        // The keys so far, each with the brace of its struct.
        let mut keys: HashSet<(*const u8, SymbolId)> = HashSet::new();
        loop {
            let innermost = nested.last().map_or(brace, |inner| inner.brace);
            let Some(token) = cursor.token() else {
                return self.refuse("this struct has no closing `}` on its line", innermost);
            };
            if token == "}" {
                let Some(inner) = nested.pop() else {
                    return Some(Constant::Struct(fields.into()));
                };
                let value =
                    self.pool.add(Constant::Struct(fields.drain(inner.first_field..).collect()));
                fields.push(Field { key: inner.key, value });
                continue;
            }
            let key = self.key(token, cursor)?;
            if !keys.insert((innermost.as_ptr(), key)) {
                self.report(format!("this struct already has the key {}", quote(token)), token);
            }
            if keys.len() > MAX_ITEMS {
                return self.refuse(format!("this struct has more than {MAX_ITEMS} fields"), brace);
            }
            match cursor.token() {
                Some(brace @ "{") => nested.push(Nested { brace, key, first_field: fields.len() }),
                None | Some("}") => {
                    return self.refuse(format!("the key {} has no value", quote(token)), token);
                }
                Some(value) => {
                    let value = self.field_value(value).unwrap_or(Constant::Null);
                    fields.push(Field { key, value: self.pool.add(value) });
                }
            }
        }
    }

    /// The key `token`, and the `:` after it.
    fn key(&mut self, token: &str, cursor: &mut Cursor<'a>) -> Option<SymbolId> {
        let name = if token.starts_with('"') {
            self.quoted(token)?
        } else if is_name(token) {
            token.into()
        } else {
            let found = quote(token);
            return self
                .refuse(format!("expected a name or a string as a key, found {found}"), token);
        };
        if !(cursor.has_more() && cursor.eat(':')) {
            return self.refuse(format!("expected `:` after the key {}", quote(token)), token);
        }
        Some(self.pool.add(Constant::Symbol(name.into())))
    }

    fn field_value(&mut self, token: &str) -> Option<Constant> {
        match parse_integer(token) {
            Ok(integer) => Some(integer),
            Err(error @ IntegerError::TooLarge) => self.refuse(error.to_string(), token),
            _ if token == "null" => Some(Constant::Null),
            _ if token.starts_with('"') => self.string(token),
            _ if token.starts_with(':') => self.symbol(token),
            _ if token.parse::<f64>().is_ok() => self.float(token),
            _ => {
                let help = "a value is `null`, a number, a string, a `:symbol` or a struct";
                self.advise(format!("expected a value, found {}", quote(token)), token, help);
                None
            }
        }
    }

    /// The bytes of the string literal `token`.
    fn quoted(&mut self, token: &str) -> Option<Vec<u8>> {
        if string_length(token).is_none() {
            return self.refuse("this string has no closing `\"` on its line", token);
        }
        let inside = self.source.span_of(&token[1..token.len() - 1]);
        unescape(&inside, "ntr0").map_err(|error| self.diagnostics.push(error)).ok()
    }

    fn refuse<T>(&mut self, message: impl Into<String>, at: &str) -> Option<T> {
        self.report(message, at);
        None
    }
}
