//! What arithmetic and comparison mean, for every engine.

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};
use num_traits::{FromPrimitive, ToPrimitive, Zero};
use quintet_core::Limit;

use crate::big;
use crate::heap::{Heap, Tag, Value};
use crate::primitives::SHORT_STRING;
use crate::symbols::Word;
use crate::trap::{Trap, World, type_name};

/// Multiplying, dividing and printing take about this many times their numbers' size.
const SCRATCH_FACTOR: u64 = 3;

/// An operation on two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Mod,
    And,
    Or,
    Xor,
    LShift,
    RShift,
}

impl Operator {
    /// `None` if the result does not fit, or is an error.
    #[inline(always)]
    pub(crate) fn on_integers(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Operator::Add => a.checked_add(b),
            Operator::Sub => a.checked_sub(b),
            Operator::Mul => a.checked_mul(b),
            Operator::Div => a.checked_div(b),
            Operator::Mod => a.checked_rem(b),
            Operator::And => Some(a & b),
            Operator::Or => Some(a | b),
            Operator::Xor => Some(a ^ b),
            Operator::LShift => ((0..64).contains(&b) && a << b >> b == a).then(|| a << b),
            Operator::RShift => (b >= 0).then(|| a >> b.min(63)),
        }
    }

    /// `None` if it takes only integers.
    #[inline(always)]
    pub(crate) fn on_floats(self, a: f64, b: f64) -> Option<f64> {
        match self {
            Operator::Add => Some(a + b),
            Operator::Sub => Some(a - b),
            Operator::Mul => Some(a * b),
            Operator::Div => Some(a / b),
            Operator::Mod => Some(a % b),
            _ => None,
        }
    }

    /// Hashes and generators pass through 128 bits on the way to a mask or a modulus.
    #[inline(always)]
    fn on_wide(self, a: u128, b: u128) -> Option<u128> {
        match self {
            Operator::Add => a.checked_add(b),
            Operator::Sub => a.checked_sub(b),
            Operator::Mul => a.checked_mul(b),
            Operator::Div => a.checked_div(b),
            Operator::Mod => a.checked_rem(b),
            Operator::And => Some(a & b),
            Operator::Or => Some(a | b),
            Operator::Xor => Some(a ^ b),
            Operator::LShift => (b < 128 && b <= a.leading_zeros().into()).then(|| a << b),
            Operator::RShift => Some(if b < 128 { a >> b } else { 0 }),
        }
    }

    pub(crate) fn takes_floats(self) -> bool {
        self.on_floats(0.0, 0.0).is_some()
    }

    /// The result, if it and the operands are within 128 bits and it needs no collection.
    #[inline(never)]
    pub(crate) fn on_short(self, heap: &mut Heap, a: Value, b: Value) -> Option<Value> {
        self.try_short(heap, a, b)?.ok()
    }

    #[inline(always)]
    fn try_short(self, heap: &mut Heap, a: Value, b: Value) -> Option<Result<Value, Trap>> {
        if let Some(result) = a.as_u128().zip(b.as_u128()).and_then(|(a, b)| self.on_wide(a, b)) {
            return Some(heap.wide(result));
        }
        if let (Some(a), Some(b)) = (a.as_integer(), b.as_integer()) {
            return self.on_integers(a, b).map(Value::integer).map(Ok);
        }
        self.on_floats(a.to_float()?, b.to_float()?).map(Value::float).map(Ok)
    }

    pub(crate) fn apply(
        self,
        heap: &mut Heap,
        world: &mut World<'_>,
        a: Value,
        b: Value,
    ) -> Result<Value, Trap> {
        self.try_short(heap, a, b).unwrap_or_else(|| self.on_any(heap, world, a, b))
    }

    #[inline(never)]
    fn on_any(
        self,
        heap: &mut Heap,
        world: &mut World<'_>,
        a: Value,
        b: Value,
    ) -> Result<Value, Trap> {
        if let (Some(a), Some(b)) = (a.as_big(), b.as_big()) {
            reserve_bits(heap, world, self.bits_needed(&a, &b)?)?;
            let result = self.on_bigs(world, &a, &b)?;
            return heap.on_credit(|heap| heap.big(result));
        }
        if !self.takes_floats() {
            return Err(Trap::expected("an integer", if a.is_any_integer() { b } else { a }));
        }
        Ok(self.on_floats(to_float(a)?, to_float(b)?).map_or(Value::NULL, Value::float))
    }

    /// About the most that working out the result holds at once, or the error that it raises.
    fn bits_needed(self, a: &BigInt, b: &BigInt) -> Result<u64, Trap> {
        match self {
            Operator::Div | Operator::Mod if b.is_zero() => {
                Err(Trap::error(Word::DivisionByZero, "division by zero"))
            }
            Operator::LShift | Operator::RShift if b.sign() == Sign::Minus => {
                Err(Trap::error(Word::RangeError, "the shift count is negative"))
            }
            Operator::LShift if a.is_zero() => Ok(0),
            Operator::LShift => Ok(a.bits().saturating_add(b.to_u64().unwrap_or(u64::MAX))),
            Operator::RShift => Ok(a.bits().saturating_sub(b.to_u64().unwrap_or(u64::MAX))),
            Operator::Mul | Operator::Div | Operator::Mod if a.bits().min(b.bits()) > 64 => {
                Ok(SCRATCH_FACTOR * (a.bits() + b.bits()))
            }
            _ => Ok(a.bits().max(b.bits()) + 64),
        }
    }

    fn on_bigs(self, world: &mut World<'_>, a: &BigInt, b: &BigInt) -> Result<BigInt, Trap> {
        let (x, y, sign) = (a.magnitude(), b.magnitude(), a.sign() * b.sign());
        let count = || b.to_u64().unwrap_or(u64::MAX);
        world.spend(((a.bits() + b.bits()) / 8) as usize)?;
        Ok(match self {
            Operator::Add => a + b,
            Operator::Sub => a - b,
            Operator::Mul => BigInt::from_biguint(sign, big::multiply(world, x, y)?),
            Operator::Div => BigInt::from_biguint(sign, big::divide(world, x, y)?.0),
            Operator::Mod => BigInt::from_biguint(a.sign(), big::divide(world, x, y)?.1),
            Operator::And => a & b,
            Operator::Or => a | b,
            Operator::Xor => a ^ b,
            Operator::LShift if a.is_zero() => BigInt::ZERO,
            Operator::LShift => a << count(),
            Operator::RShift => a >> count().min(a.bits()),
        })
    }
}

/// Checks that the cap, and the system too, have room for numbers of `bits` in all.
fn reserve_bits(heap: &Heap, world: &mut World<'_>, bits: u64) -> Result<(), Trap> {
    const SURELY_AVAILABLE: usize = 1 << 20;
    let bytes = usize::try_from(bits / 8).map_err(|_| Limit::Memory)?;
    heap.reserve(bytes)?;
    // `num-bigint` would abort if an allocation failed.
    if bytes > SURELY_AVAILABLE {
        let mut probe = Vec::<u8>::new();
        probe.try_reserve_exact(bytes.saturating_mul(2)).map_err(|_| Limit::Memory)?;
        std::hint::black_box(probe);
    }
    Ok(world.spend(bytes)?)
}

/// A comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum Relation {
    Equal,
    Less,
    LessOrEqual,
}

impl Relation {
    #[inline(always)]
    pub(crate) fn between<T: PartialOrd>(self, a: T, b: T) -> bool {
        match self {
            Relation::Equal => a == b,
            Relation::Less => a < b,
            Relation::LessOrEqual => a <= b,
        }
    }

    /// The answer, if it is whether the two are one and the same.
    #[inline(always)]
    pub(crate) fn by_identity(self, a: Value, b: Value) -> Option<bool> {
        let has_identity =
            |value: Value| matches!(value.tag(), Tag::Null | Tag::Array | Tag::Struct);
        (self == Relation::Equal && (has_identity(a) || has_identity(b))).then(|| a.is(b))
    }

    /// The answer, if that takes little work.
    #[inline(never)]
    pub(crate) fn on_short(self, a: Value, b: Value) -> Option<bool> {
        if let (Some(a), Some(b)) = (a.as_bytes(), b.as_bytes()) {
            return (a.len().min(b.len()) <= SHORT_STRING).then(|| self.between(a, b));
        }
        if let (Some(a), Some(b)) = (a.as_integer(), b.as_integer()) {
            return Some(self.between(a, b));
        }
        if let (Some(a), Some(b)) = (a.as_u128(), b.as_u128()) {
            return Some(self.between(a, b));
        }
        let exact =
            |value: Value| value.to_float().filter(|_| value.as_integer().is_none_or(is_exact));
        self.by_identity(a, b).or_else(|| Some(self.between(exact(a)?, exact(b)?)))
    }

    #[inline]
    pub(crate) fn apply(self, world: &mut World<'_>, a: Value, b: Value) -> Result<bool, Trap> {
        self.on_short(a, b).map_or_else(|| self.on_any(world, a, b), Ok)
    }

    #[inline(never)]
    fn on_any(self, world: &mut World<'_>, a: Value, b: Value) -> Result<bool, Trap> {
        if let (Some(a), Some(b)) = (a.as_bytes(), b.as_bytes()) {
            world.spend(a.len().min(b.len()))?;
            return Ok(self.between(a, b));
        }
        let order = match (a.as_big(), b.as_big(), a.as_float().or(b.as_float())) {
            (Some(a), Some(b), _) => {
                world.spend((a.bits().min(b.bits()) / 8) as usize)?;
                Some(a.cmp(&b))
            }
            (Some(a), _, Some(b)) => order_with_float(&a, b),
            (_, Some(b), Some(a)) => order_with_float(&b, a).map(Ordering::reverse),
            _ if self == Relation::Equal => None,
            _ => return Err(incomparable(a, b)),
        };
        Ok(order.is_some_and(|order| self.between(order, Ordering::Equal)))
    }
}

/// The integers from minus this to this are all floats too.
pub(crate) const LARGEST_EXACT: i64 = 1 << f64::MANTISSA_DIGITS;

fn is_exact(integer: i64) -> bool {
    (-LARGEST_EXACT..=LARGEST_EXACT).contains(&integer)
}

#[cold]
fn incomparable(a: Value, b: Value) -> Trap {
    // `gt` and `gte` come here with their operands swapped, so the message favours neither order.
    let (a, b) = (type_name(a).min(type_name(b)), type_name(a).max(type_name(b)));
    Trap::error(
        Word::TypeError,
        format!("only two numbers or two strings compare, not {a} and {b}"),
    )
}

/// Compares an integer that no float need equal. A float anywhere near it has no fraction to lose.
fn order_with_float(integer: &BigInt, float: f64) -> Option<Ordering> {
    BigInt::from_f64(float).map_or(0.0.partial_cmp(&float), |whole| Some(integer.cmp(&whole)))
}

/// The float nearest to a number.
pub(crate) fn to_float(value: Value) -> Result<f64, Trap> {
    let of_big = |number: &BigInt| match number.sign() {
        _ if number.bits() <= f64::MAX_EXP as u64 => number.to_f64(),
        Sign::Minus => Some(f64::NEG_INFINITY),
        _ => Some(f64::INFINITY),
    };
    (value.to_float())
        .or_else(|| of_big(&*value.as_big()?))
        .ok_or_else(|| Trap::expected("a number", value))
}

/// A number without its fraction.
pub(crate) fn to_integer(heap: &mut Heap, value: Value) -> Result<Value, Trap> {
    if value.is_any_integer() {
        return Ok(value);
    }
    let float = to_float(value)?;
    if let Some(small) = float.to_i64() {
        return Ok(Value::integer(small));
    }
    let not_finite =
        || Trap::error(Word::RangeError, format!("{} is no integer", float_text(float)));
    heap.big(BigInt::from_f64(float).ok_or_else(not_finite)?)
}

/// The low eight bits of an integer.
pub(crate) fn low_byte(value: Value) -> Result<u8, Trap> {
    if let Some(small) = value.as_integer() {
        return Ok(small as u8);
    }
    let number = value.as_big().ok_or_else(|| Trap::expected("an integer", value))?;
    let byte = number.iter_u32_digits().next().unwrap_or(0) as u8;
    Ok(if number.sign() == Sign::Minus { byte.wrapping_neg() } else { byte })
}

/// The shortest text that reads back as `float`.
pub(crate) fn float_text(float: f64) -> String {
    if float.is_nan() { "nan".to_owned() } else { format!("{float:?}") }
}

/// The decimal digits of an integer of any size.
pub(crate) fn decimal(heap: &Heap, world: &mut World<'_>, value: Value) -> Result<Vec<u8>, Trap> {
    let number = value.as_big().ok_or_else(|| Trap::expected("an integer", value))?;
    // A digit is a byte, for more than three bits.
    let digits = number.bits() / 3 + 2;
    reserve_bits(heap, world, 8 * digits + SCRATCH_FACTOR * number.bits())?;
    let mut text = Vec::with_capacity(digits as usize);
    text.extend((number.sign() == Sign::Minus).then_some(b'-'));
    big::write_decimal(world, number.magnitude(), &mut text)?;
    Ok(text)
}
