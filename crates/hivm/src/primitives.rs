//! The built-in primitives.

use quintet_core::Limit;

use crate::heap::{Heap, Tag, Value};
use crate::stack::Frame;
use crate::symbols::{self, Word};
use crate::trap::{Trap, World};
use crate::{Vm, number, step};

/// Work on this many bytes is too little to count toward polling the host.
pub(crate) const SHORT_STRING: usize = 256;

macro_rules! primitives {
    ($($primitive:ident $name:literal,)*) => {
        /// A built-in primitive. Their names are the first symbols, in this order.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Primitive { $($primitive),* }

        impl Primitive {
            pub(crate) const ALL: &[Primitive] = &[$(Primitive::$primitive),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Primitive::$primitive => $name),* }
            }
        }
    };
}

primitives! {
    Print "print",
    PrintChar "print_char",
    PrintException "print_exception",
    IntToString "int_to_string",
    StringConcat "string_concat",
    StringLength "string_length",
    StringByte "string_byte",
    ToFloat "to_float",
    ToInteger "to_integer",
    Sqrt "sqrt",
    TypeOf "type_of",
    ReadLine "read_line",
    ArrayClone "array_clone",
    TimeAsInt "time_as_int",
    Rand "rand",
    GcRun "gc_run",
    Exit "exit",
}

/// The names of the built-in primitives.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    Primitive::ALL.iter().map(|primitive| primitive.name())
}

impl Primitive {
    #[inline]
    pub(crate) fn named(name: u64) -> Option<Primitive> {
        Primitive::ALL.get(symbols::index_of(name)).copied()
    }

    /// The result, for the common cases that take no work and have no effect.
    #[inline(always)]
    pub(crate) fn at_a_glance(self, a: Value, b: Value) -> Option<Value> {
        match self {
            Primitive::StringLength => Some(Value::integer(a.as_bytes()?.len() as i64)),
            Primitive::StringByte => {
                let index = usize::try_from(b.as_integer()?).ok()?;
                Some(Value::integer((*a.as_bytes()?.get(index)?).into()))
            }
            Primitive::ToFloat => a.to_float().map(Value::float),
            Primitive::Sqrt => a.to_float().map(|float| Value::float(float.sqrt())),
            Primitive::TypeOf => Some(Word::type_of(a.tag()).value()),
            _ => None,
        }
    }

    /// The result, for the common cases that take little work and need no collection.
    #[inline(never)]
    pub(crate) fn on_short(self, heap: &mut Heap, a: Value, b: Value) -> Option<Value> {
        match self {
            Primitive::StringConcat => {
                let [a, b] = [a.as_bytes()?, b.as_bytes()?];
                (a.len() + b.len() <= SHORT_STRING).then(|| heap.string([a, b]).ok())?
            }
            Primitive::IntToString => digits(heap, a.as_integer()?).ok(),
            Primitive::ToInteger => number::to_integer(heap, a).ok(),
            _ => None,
        }
    }
}

impl Vm {
    /// Calls a primitive with the arguments of `frame`, which it leaves as they are.
    #[inline]
    pub(crate) fn call_primitive(
        &mut self,
        world: &mut World<'_>,
        frame: Frame,
        name: u64,
    ) -> Result<Value, Trap> {
        let Some(primitive) = self.built_in(name) else {
            return self.call_registered(world, frame, name);
        };
        let layout = self.plan.layout(frame.pc);
        let [a, b] =
            [0, 1].map(|number| self.stack.arg(frame, layout, number).unwrap_or(Value::NULL));
        self.apply(world, primitive, a, b)
    }

    /// The built-in primitive of this name, unless the embedder has replaced it.
    #[inline]
    pub(crate) fn built_in(&self, name: u64) -> Option<Primitive> {
        Primitive::named(name).filter(|&primitive| !self.embedding.replaces(primitive))
    }

    /// No built-in primitive looks at more than two arguments.
    pub(crate) fn apply(
        &mut self,
        world: &mut World<'_>,
        primitive: Primitive,
        a: Value,
        b: Value,
    ) -> Result<Value, Trap> {
        let heap = &mut self.heap;
        match primitive {
            Primitive::Print => print(heap, world, a)?,
            Primitive::PrintChar => world.host.write(&[number::low_byte(a)?])?,
            Primitive::PrintException => {
                let report = self.exception_report(a);
                world.spend(report.len() * 64)?;
                world.host.write_error(report.as_bytes())?;
            }
            Primitive::IntToString => return int_to_string(heap, world, a),
            Primitive::StringConcat => {
                let parts = [string(&a)?, string(&b)?];
                world.spend(parts[0].len() + parts[1].len())?;
                return heap.string(parts);
            }
            Primitive::StringLength => return Ok(Value::integer(string(&a)?.len() as i64)),
            Primitive::StringByte => {
                let bytes = string(&a)?;
                let byte = step::at(b, bytes.len(), |index| bytes.get(index))?;
                return Ok(Value::integer((*byte).into()));
            }
            Primitive::ToFloat => return number::to_float(a).map(Value::float),
            Primitive::ToInteger => return number::to_integer(heap, a),
            Primitive::Sqrt => return Ok(Value::float(number::to_float(a)?.sqrt())),
            Primitive::TypeOf => return Ok(Word::type_of(a.tag()).value()),
            Primitive::ReadLine => return self.read_line(world),
            Primitive::ArrayClone => {
                let array = a.as_array().ok_or_else(|| Trap::expected("an array", a))?;
                world.spend(array.len() * size_of::<u64>())?;
                return Ok(heap.clone_array(array)?.value());
            }
            Primitive::TimeAsInt => return Ok(Value::integer(world.host.now())),
            Primitive::Rand => return Ok(Value::integer((world.host.random() >> 33) as i64)),
            // The step is tried again after the collection, and then has nothing left to do.
            Primitive::GcRun if !std::mem::replace(&mut self.awaits_collection, true) => {
                return Err(Trap::Collect(0));
            }
            Primitive::GcRun => self.awaits_collection = false,
            Primitive::Exit if a.tag() == Tag::Null => return Err(Trap::halt(0)),
            Primitive::Exit => return Err(Trap::halt(number::low_byte(a)?)),
        }
        Ok(Value::NULL)
    }

    /// Reading cannot be undone, so the line waits in the machine if it needs a collection.
    fn read_line(&mut self, world: &mut World<'_>) -> Result<Value, Trap> {
        const BYTE_WORK: usize = 8;
        let (line, is_whole) = &mut self.line;
        while !*is_whole {
            // The line and the string made of it are held at once.
            self.heap.reserve(2 * line.len().next_power_of_two())?;
            world.spend(BYTE_WORK)?;
            line.try_reserve(1).map_err(|_| Limit::Memory)?;
            let byte = world.host.read()?;
            line.extend(byte);
            *is_whole = matches!(byte, None | Some(b'\n'));
        }
        let text = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
        let result = if line.is_empty() { Value::NULL } else { self.heap.string([text])? };
        self.line = (Vec::new(), false);
        Ok(result)
    }
}

fn string(value: &Value) -> Result<&[u8], Trap> {
    value.as_bytes().ok_or_else(|| Trap::expected("a string", *value))
}

fn digits(heap: &mut Heap, number: i64) -> Result<Value, Trap> {
    heap.string([itoa::Buffer::new().format(number).as_bytes()])
}

fn int_to_string(heap: &mut Heap, world: &mut World<'_>, value: Value) -> Result<Value, Trap> {
    if let Some(number) = value.as_integer() {
        return digits(heap, number);
    }
    let digits = number::decimal(heap, world, value)?;
    heap.on_credit(|heap| heap.string([&digits]))
}

fn print(heap: &Heap, world: &mut World<'_>, value: Value) -> Result<(), Trap> {
    if let Some(bytes) = value.as_bytes() {
        write(world, bytes)
    } else if let Some(number) = value.as_integer() {
        write(world, itoa::Buffer::new().format(number).as_bytes())
    } else if let Some(float) = value.as_float() {
        write(world, number::float_text(float).as_bytes())
    } else if value.is_any_integer() {
        let digits = number::decimal(heap, world, value)?;
        write(world, &digits)
    } else if value.tag() == Tag::Null {
        write(world, b"null")
    } else {
        Err(Trap::expected("a string, a number or null", value))
    }
}

fn write(world: &mut World<'_>, bytes: &[u8]) -> Result<(), Trap> {
    const PIECE: usize = 1 << 16;
    for piece in bytes.chunks(PIECE) {
        world.host.write(piece)?;
        world.spend(piece.len())?;
    }
    Ok(())
}
