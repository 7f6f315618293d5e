//! What each instruction does.
//!
//! This is the plain, complete engine. The tuned interpreter and compiled code take short cuts
//! through the common cases, and hand everything else back to it.

use crate::{Vm, show};
use num_bigint::BigInt;

use crate::heap::{Array, Struct, Value};
use crate::isa::{Dst, Op, Src};
use crate::layout::{LINK, Link, Slot};
use crate::number::{self, Operator, Relation};
use crate::stack::{Frame, MOST_FRAMES};
use crate::symbols::Word;
use crate::trap::{Trap, World};

/// An instruction that works out one value from two, as the engines share it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Binary {
    Arithmetic(Operator),
    Comparison(Relation),
}

impl Binary {
    /// What `op` works out, where to, and from what. `gt` and `gte` become `lt` and `lte`.
    #[inline(always)]
    pub(crate) fn of(op: Op) -> Option<(Binary, Dst, Src, Src)> {
        use Binary::{Arithmetic, Comparison};
        Some(match op {
            Op::Add { dst, a, b } => (Arithmetic(Operator::Add), dst, a, b),
            Op::Sub { dst, a, b } => (Arithmetic(Operator::Sub), dst, a, b),
            Op::Mul { dst, a, b } => (Arithmetic(Operator::Mul), dst, a, b),
            Op::Div { dst, a, b } => (Arithmetic(Operator::Div), dst, a, b),
            Op::Mod { dst, a, b } => (Arithmetic(Operator::Mod), dst, a, b),
            Op::And { dst, a, b } => (Arithmetic(Operator::And), dst, a, b),
            Op::Or { dst, a, b } => (Arithmetic(Operator::Or), dst, a, b),
            Op::Xor { dst, a, b } => (Arithmetic(Operator::Xor), dst, a, b),
            Op::LShift { dst, a, b } => (Arithmetic(Operator::LShift), dst, a, b),
            Op::RShift { dst, a, b } => (Arithmetic(Operator::RShift), dst, a, b),
            Op::Eq { dst, a, b } => (Comparison(Relation::Equal), dst, a, b),
            Op::Lt { dst, a, b } => (Comparison(Relation::Less), dst, a, b),
            Op::Gt { dst, a, b } => (Comparison(Relation::Less), dst, b, a),
            Op::Lte { dst, a, b } => (Comparison(Relation::LessOrEqual), dst, a, b),
            Op::Gte { dst, a, b } => (Comparison(Relation::LessOrEqual), dst, b, a),
            _ => return None,
        })
    }
}

impl Vm {
    /// Runs the top frame's instruction, without counting it. A trap leaves the frame on it.
    pub(crate) fn step(&mut self, world: &mut World<'_>, op: Op) -> Result<(), Trap> {
        let Frame { base, pc } = self.stack.top;
        let layout = self.plan.layout(pc);
        let read = |src| self.stack[layout.src(src)];
        self.stack.top.pc = match op {
            Op::Goto { target } | Op::Jump { target } => target,
            Op::If { condition, target } if read(condition).is_true() => target,
            Op::If { .. } => pc + 1,
            Op::GotoAddress { address } => self.address(read(address))?,
            Op::Call { target, dst } => return self.push_frame(target, dst),
            Op::CallAddress { address, dst } => {
                return self.push_frame(self.address(read(address))?, dst);
            }
            Op::CallSymbolic { name, dst } => {
                return self.push_frame(self.subroutine(read(name))?, dst);
            }
            Op::TailCall { target } => {
                self.stack.enter(&self.plan, base, target);
                target
            }
            Op::Return { value } => return self.pop_frame(read(value)),
            Op::Continue {} => return self.resume(world),
            _ => {
                self.execute(world, self.stack.top)?;
                pc + 1
            }
        };
        Ok(())
    }

    /// Runs an instruction that goes on to the next, if anywhere. Of `frame`, it looks only at the
    /// instruction's operands and at what the instruction is about: arguments, locals or handler.
    #[inline(never)]
    pub(crate) fn execute(&mut self, world: &mut World<'_>, frame: Frame) -> Result<(), Trap> {
        let Some(op) = self.plan.op(frame.pc) else { return Ok(()) };
        let layout = self.plan.layout(frame.pc);
        let (heap, values) = (&mut self.heap, &self.stack.values);
        let read = |src| values[frame.index(layout.src(src))];
        let (dst, result) = match op {
            Op::Move { dst, src } => (dst, read(src)),
            Op::Exit { status } => return Err(Trap::halt(number::low_byte(read(status))?)),
            Op::Symbolicate { dst, string } => {
                let name = read(string);
                let name = name.as_bytes().ok_or_else(|| Trap::expected("a string", name))?;
                world.spend(name.len())?;
                (dst, Value::integer(self.intern(name)? as i64))
            }
            Op::SetStruct { dst, fields } => {
                let before = heap.held();
                let copy = heap.copy_tree(object(self.constants[fields as usize])?)?;
                world.spend(heap.held() - before)?;
                (dst, copy.value())
            }
            Op::Not { dst, a } => {
                (dst, Operator::Xor.apply(heap, world, read(a), Value::integer(-1))?)
            }
            Op::CallPrimitive { name, dst } => {
                let result = self.call_primitive(world, frame, key(read(name))?)?;
                self.stack.clear_args(frame, layout);
                (dst, result)
            }

            Op::Throw { value } => return Err(Trap::Throw(read(value))),
            Op::Rethrow { value } => return Err(Trap::Rethrow(read(value))),
            Op::SetException { dst } => (dst, self.current_exception()?),
            Op::ClearException {} => {
                self.replace_exception(None);
                return Ok(());
            }

            Op::ArrayNew { dst, length } => (dst, heap.array(self::length(read(length))?)?.value()),
            Op::ArrayLen { dst, array: from } => {
                (dst, Value::integer(array(read(from))?.len() as i64))
            }
            Op::ArrayGet { dst, array: from, index } => {
                let from = array(read(from))?;
                (dst, at(read(index), from.len(), |index| from.get(index))?)
            }
            Op::ArraySet { array: to, index, value } => {
                let to = array(read(to))?;
                return at(read(index), to.len(), |index| to.set(index, read(value)));
            }
            Op::ArrayPush { array: to, value } => return heap.push(array(read(to))?, read(value)),
            Op::ArrayUnshift { array: to, value } => {
                return heap.unshift(array(read(to))?, read(value));
            }
            Op::ArrayPop { dst, array: from } => (dst, array(read(from))?.pop().ok_or_else(empty)?),
            Op::ArrayShift { dst, array: from } => {
                (dst, array(read(from))?.shift().ok_or_else(empty)?)
            }
            Op::ArrayRemove { dst, array: from, index } => {
                let from = array(read(from))?;
                world.spend(from.len())?;
                (dst, at(read(index), from.len(), |index| from.remove(index))?)
            }

            Op::StructNew { dst } => {
                (dst, heap.structure(self.plan.likely_fields(frame.pc))?.value())
            }
            Op::StructGet { dst, object: from, key: name } => {
                (dst, heap.get(object(read(from))?, key(read(name))?).unwrap_or(Value::NULL))
            }
            Op::StructSet { object: to, key: name, value } => {
                let fields = self.plan.likely_fields(frame.pc);
                return heap.set_expecting(
                    object(read(to))?,
                    key(read(name))?,
                    read(value),
                    fields,
                );
            }
            Op::StructHas { dst, object: from, key: name } => {
                (dst, Value::boolean(heap.get(object(read(from))?, key(read(name))?).is_some()))
            }
            Op::StructDelete { dst, object: from, key: name } => {
                (dst, heap.remove(object(read(from))?, key(read(name))?)?.unwrap_or(Value::NULL))
            }

            Op::GetLocal { dst, name } => {
                let name = key(read(name))?;
                (dst, self.local(frame, name).ok_or_else(|| self.unknown("local", name))?)
            }
            Op::SetLocal { name, value } => {
                let (name, value) = (key(read(name))?, read(value));
                return self.set_local(frame, name, value);
            }
            Op::GetGlobal { dst, name } => {
                let name = key(read(name))?;
                (dst, self.global(name).ok_or_else(|| self.unknown("global", name))?)
            }
            Op::SetGlobal { name, value } => {
                return self.globals.set(heap, key(read(name))?, read(value));
            }
            Op::FindLexical { dst, name } => {
                let name = key(read(name))?;
                let Some(found) = self.find_lexical(world, frame, name)? else { return Ok(()) };
                (dst, found)
            }
            Op::GetClosure { dst } => (dst, self.closure(world, frame)?.value()),

            _ => match Binary::of(op) {
                Some((Binary::Arithmetic(operator), dst, a, b)) => {
                    (dst, operator.apply(heap, world, read(a), read(b))?)
                }
                Some((Binary::Comparison(relation), dst, a, b)) => {
                    (dst, Value::boolean(relation.apply(world, read(a), read(b))?))
                }
                None => {
                    if let Some((slot, constant)) = self.constant_write(frame.pc, op) {
                        self.stack.values[frame.index(slot)] = constant;
                    }
                    return Ok(());
                }
            },
        };
        self.stack.values[frame.index(layout.dst(dst))] = result;
        Ok(())
    }

    /// The slot that `op`, at `address`, writes a constant to, if that is all it does.
    pub(crate) fn constant_write(&self, address: u32, op: Op) -> Option<(Slot, Value)> {
        let layout = self.plan.layout(address);
        let handler = || layout.handler().unwrap_or(layout.dst(Dst::Discard));
        let (dst, constant) = match op {
            Op::Catch { .. } => return Some((handler(), Value::integer(address.into()))),
            Op::ClearCatch {} => return Some((handler(), Value::NULL)),
            Op::Noop {} => (Dst::Discard, Value::NULL),
            Op::SetNull { dst } => (dst, Value::NULL),
            Op::LitInteger { dst, literal } => (dst, Value::integer(literal.value())),
            Op::SetInteger { dst, integer: id }
            | Op::SetFloat { dst, float: id }
            | Op::SetString { dst, string: id }
            | Op::SetSymbol { dst, symbol: id } => (dst, self.constants[id as usize]),
            _ => return None,
        };
        Some((layout.dst(dst), constant))
    }

    fn push_frame(&mut self, target: u32, dst: Dst) -> Result<(), Trap> {
        if self.stack.depth == MOST_FRAMES {
            let message = format!("the stack is full, at {MOST_FRAMES} frames");
            return Err(Trap::error(Word::StackOverflow, message));
        }
        let (caller, layout) = (self.stack.top, self.plan.layout(self.stack.top.pc));
        let base = caller.index(layout.size());
        self.stack.reach(&mut self.heap, base)?;
        self.stack.enter(&self.plan, base, target);
        self.stack[LINK] = Link::new(caller.pc, layout, dst).value();
        self.stack.depth += 1;
        Ok(())
    }

    pub(crate) fn pop_frame(&mut self, result: Value) -> Result<(), Trap> {
        self.stack.leave(result).ok_or_else(|| self.embedding.finish_call(result))
    }

    /// A computed address.
    pub(crate) fn address(&self, value: Value) -> Result<u32, Trap> {
        let end = self.plan.end();
        match index(value, "an address")? {
            Some(address) if address <= end as usize => Ok(address as u32),
            _ => Err(out_of_range("address", value, format!("the program ends at {end}"))),
        }
    }

    pub(crate) fn subroutine(&self, name: Value) -> Result<u32, Trap> {
        let name = key(name)?;
        self.plan.subroutine(name).ok_or_else(|| self.unknown("subroutine", name))
    }
}

fn array(value: Value) -> Result<Array, Trap> {
    value.as_array().ok_or_else(|| Trap::expected("an array", value))
}

fn object(value: Value) -> Result<Struct, Trap> {
    value.as_struct().ok_or_else(|| Trap::expected("a struct", value))
}

fn key(value: Value) -> Result<u64, Trap> {
    value.as_key().ok_or_else(|| {
        if !value.is_any_integer() {
            return Trap::expected("a symbol", value);
        }
        let found = show::scalar(value);
        Trap::error(
            Word::TypeError,
            format!("expected a symbol, from 0 to 2^63 - 1, found {found}"),
        )
    })
}

/// An integer, or `None` for one that is too large or negative to count anything.
fn index(value: Value, wanted: &str) -> Result<Option<usize>, Trap> {
    if !value.is_any_integer() {
        return Err(Trap::expected(wanted, value));
    }
    Ok(value.as_key().and_then(|index| index.try_into().ok()))
}

/// What `access` gives at an index into something of `length`.
pub(crate) fn at<T>(
    value: Value,
    length: usize,
    access: impl FnOnce(usize) -> Option<T>,
) -> Result<T, Trap> {
    let found = index(value, "an integer index")?.and_then(access);
    found.ok_or_else(|| out_of_range("index", value, format!("the length is {length}")))
}

/// The length of a new array. One beyond all memory is left for the heap to refuse.
fn length(value: Value) -> Result<usize, Trap> {
    if value.is(Value::NULL) {
        return Ok(0);
    }
    match index(value, "an integer length")? {
        Some(length) => Ok(length),
        None if value.as_big().is_some_and(|big| *big > BigInt::ZERO) => Ok(usize::MAX),
        None => Err(out_of_range("length", value, "it is negative".to_owned())),
    }
}

#[cold]
fn out_of_range(what: &str, value: Value, why: String) -> Trap {
    let value = show::scalar(value);
    Trap::error(Word::RangeError, format!("{what} {value} is out of range: {why}"))
}

fn empty() -> Trap {
    Trap::error(Word::RangeError, "the array is empty")
}
