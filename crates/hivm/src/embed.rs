//! Hivm inside a Rust program: its own primitives, and calls of the program's subroutines.

use std::fmt;
use std::sync::{Arc, Weak};

use num_bigint::BigInt;
use quintet_core::{Fault, Host, Inspect, Interrupt, Limit, Stop, run_to_end};
use rustc_hash::FxHashMap;

use crate::Vm;
use crate::heap::{self, Value as Raw};
use crate::isa::ARGUMENTS;
use crate::primitives::Primitive;
use crate::stack::Frame;
use crate::symbols::{self, Word};
use crate::trap::{Trap, World};

/// A Hivm value, as Rust holds it.
///
/// Numbers and strings are copies. Arrays and structs are [`Handle`]s on the machine's own.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Null.
    #[default]
    Null,
    /// An integer that fits 64 bits. Symbols are integers too.
    Integer(i64),
    /// Any other integer, in two's complement with the low byte first.
    BigInteger(Vec<u8>),
    /// A float.
    Float(f64),
    /// A string, which need not be UTF-8.
    String(Vec<u8>),
    /// An array.
    Array(Handle),
    /// A struct.
    Struct(Handle),
}

impl From<i64> for Value {
    fn from(number: i64) -> Value {
        Value::Integer(number)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Value {
        Value::Float(number)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::String(text.into())
    }
}

/// Keeps an array or struct from being collected. Handles are equal if their object is the same.
///
/// It is good for the machine that gave it and for that machine's later snapshots.
#[derive(Clone, Debug)]
pub struct Handle(Arc<()>);

impl PartialEq for Handle {
    fn eq(&self, other: &Handle) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Handle {}

/// Why a primitive, or something asked of [`Objects`], gave no value.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Raise {
    /// Raises this value in the program.
    #[error("an exception was thrown")]
    Value(Value),
    /// Raises a struct like the machine's own errors.
    #[error("{kind}: {message}")]
    Error {
        /// The name of its `kind` symbol, such as `type_error`.
        kind: String,
        /// Its `message`.
        message: String,
    },
    /// Ends the run.
    #[error(transparent)]
    Interrupt(#[from] Interrupt),
    /// Ends the run.
    #[error(transparent)]
    Limit(#[from] Limit),
}

impl Raise {
    /// A [`Raise::Error`].
    pub fn error(kind: impl Into<String>, message: impl Into<String>) -> Raise {
        Raise::Error { kind: kind.into(), message: message.into() }
    }
}

/// A primitive's view of the call that it serves.
#[non_exhaustive]
pub struct Call<'a> {
    /// The machine's host.
    pub host: &'a mut dyn Host,
    /// The machine's arrays, structs, symbols and globals.
    pub objects: Objects<'a>,
    /// The arguments, up to the last that was written.
    pub args: &'a [Value],
}

impl<'a> Call<'a> {
    /// The argument in `$a<index>`, which is null if none was passed.
    pub fn arg(&self, index: usize) -> &'a Value {
        self.args.get(index).unwrap_or(&Value::Null)
    }
}

type Function = dyn Fn(&mut Call<'_>) -> Result<Value, Raise> + Send + Sync;

/// What a machine keeps for its embedder.
#[derive(Clone, Default)]
pub(crate) struct Embedding {
    primitives: FxHashMap<u64, Arc<Function>>,
    /// A bit for each built-in primitive that one of those replaces.
    replaced: u32,
    /// By the address of the handle's count, which the weak reference keeps from being reused.
    handles: FxHashMap<usize, (Weak<()>, Raw)>,
    /// The handles' addresses by those of their objects.
    handle_of: FxHashMap<u64, usize>,
    /// Whether the root frame is a call from Rust, and so may return.
    is_calling: bool,
    result: Option<Raw>,
}

impl Embedding {
    #[inline]
    pub(crate) fn replaces(&self, primitive: Primitive) -> bool {
        self.replaced >> primitive as u32 & 1 != 0
    }

    pub(crate) fn is_calling(&self) -> bool {
        self.is_calling
    }

    pub(crate) fn has_primitives(&self) -> bool {
        !self.primitives.is_empty()
    }

    /// What comes of returning `result` from the root frame.
    pub(crate) fn finish_call(&mut self, result: Raw) -> Trap {
        if !self.is_calling {
            return Trap::error(Word::StateError, "the root frame has no caller to return to");
        }
        self.result = Some(result);
        Trap::halt(0)
    }

    pub(crate) fn visit(&mut self, visit: &mut impl FnMut(&mut Raw)) {
        self.handles.retain(|_, (count, _)| count.strong_count() > 0);
        self.handle_of.clear();
        for (&address, (_, object)) in &mut self.handles {
            visit(object);
            self.handle_of.insert(object.bits(), address);
        }
        self.result.iter_mut().for_each(visit);
    }

    fn handle(&mut self, object: Raw) -> Handle {
        let known =
            self.handle_of.get(&object.bits()).and_then(|address| self.handles.get(address));
        if let Some(count) = known.and_then(|(count, _)| count.upgrade()) {
            return Handle(count);
        }
        let count = Arc::new(());
        let address = Arc::as_ptr(&count).addr();
        self.handles.insert(address, (Arc::downgrade(&count), object));
        if let Some(dead) = self.handle_of.insert(object.bits(), address) {
            self.handles.remove(&dead);
        }
        Handle(count)
    }
}

impl Vm {
    /// Adds a primitive that `callprimitive` can find, or replaces the one with this name.
    ///
    /// Snapshots share it. For them to go on as this machine would, it must keep no state of its
    /// own, and reach the world only through [`Call::host`].
    pub fn register_primitive(
        &mut self,
        name: &str,
        primitive: impl Fn(&mut Call<'_>) -> Result<Value, Raise> + Send + Sync + 'static,
    ) {
        let name = self.intern_on_credit(name.as_bytes());
        self.embedding.primitives.insert(name, Arc::new(primitive));
        if Primitive::named(name).is_some() {
            self.embedding.replaced |= 1 << symbols::index_of(name);
            self.forget_code();
        }
    }

    /// Calls the `.sub` with this name, for at most `max_steps`, and gives its result.
    ///
    /// The call is the new root frame: any run in progress is abandoned, and one that has ended
    /// does not matter. Globals, symbols and handles last from one call to the next, so a program
    /// may be run first to set them up.
    ///
    /// # Errors
    /// Whatever else stopped it. After an uncaught exception, [`Objects::exception`] has the value.
    /// An unknown name, more than 16 arguments or another machine's handle is a fault too.
    pub fn call(
        &mut self,
        host: &mut dyn Host,
        name: &str,
        args: &[Value],
        max_steps: Option<u64>,
    ) -> Result<Value, Stop> {
        let place = self.place();
        let fault = |message: String| Stop::from(Fault::new(message, place));
        let address =
            self.symbols.find(name.as_bytes()).and_then(|name| self.plan.subroutine(name));
        let Some(address) = address else {
            let name = quintet_core::syntax::quote(name);
            return Err(fault(format!("there is no subroutine named {name}")));
        };
        if args.len() > ARGUMENTS.into() {
            return Err(fault(format!("a call takes at most {ARGUMENTS} arguments")));
        }
        self.stack.restart(&self.plan, address, &[]);
        self.replace_exception(None);
        if !self.embedding.is_calling() {
            self.forget_code();
        }
        (self.embedding.is_calling, self.embedding.result, self.ended) = (true, None, None);
        if self.heap.reserve(0).is_err() {
            self.collect(0)?;
        }
        let args: Result<Vec<Raw>, Raise> =
            args.iter().map(|arg| self.objects().import(arg)).collect();
        let args = args.map_err(|raise| match raise {
            Raise::Limit(limit) => limit.into(),
            other => fault(other.to_string()),
        })?;
        self.stack.restart(&self.plan, address, &args);
        let last = max_steps.map(|steps| self.steps.saturating_add(steps));
        let stop = run_to_end(self, host, last);
        self.embedding.result.take().map(|result| self.objects().export(result)).ok_or(stop)
    }

    /// The machine's arrays, structs, symbols and globals.
    pub fn objects(&mut self) -> Objects<'_> {
        Objects(self)
    }

    pub(crate) fn call_registered(
        &mut self,
        world: &mut World<'_>,
        frame: Frame,
        name: u64,
    ) -> Result<Raw, Trap> {
        let primitive = self.embedding.primitives.get(&name).cloned();
        let primitive = primitive.ok_or_else(|| self.unknown("primitive", name))?;
        // The call cannot be tried again, so it works on credit, once the last has been paid for.
        self.heap.reserve(0)?;
        let layout = self.plan.layout(frame.pc);
        let args = (0..self.stack.arg_count(frame, layout)).map(|number| {
            let arg = self.stack.arg(frame, layout, number);
            self.objects().export(arg.unwrap_or(Raw::NULL))
        });
        let args = &args.collect::<Vec<Value>>();
        let result = primitive(&mut Call { host: world.host, objects: self.objects(), args });
        let mut objects = self.objects();
        result.and_then(|result| objects.import(&result)).map_err(|raise| objects.trap(raise))
    }
}

/// A machine's arrays, structs, symbols and globals.
///
/// What is made here counts toward the memory limit from the next collection on. Each method that
/// takes a value raises a `type_error` if it is of the wrong type or belongs to another machine.
pub struct Objects<'a>(&'a mut Vm);

impl Objects<'_> {
    /// The symbol that `name` spells.
    pub fn symbol(&mut self, name: &str) -> i64 {
        self.0.intern_on_credit(name.as_bytes()) as i64
    }

    /// The name of a symbol.
    pub fn symbol_name(&self, symbol: i64) -> Option<&[u8]> {
        self.0.symbols.name(symbol.try_into().ok()?)
    }

    /// The global with this name, if it is set.
    pub fn global(&mut self, name: &str) -> Option<Value> {
        let value = self.0.global(self.0.symbols.find(name.as_bytes())?)?;
        Some(self.export(value))
    }

    /// Sets a global.
    pub fn set_global(&mut self, name: &str, value: &Value) -> Result<(), Raise> {
        let (name, value) = (self.0.intern_on_credit(name.as_bytes()), self.import(value)?);
        let Vm { heap, globals, .. } = self.0;
        heap.on_credit(|heap| globals.set(heap, name, value)).map_err(out_of_memory)
    }

    /// The current exception, or the uncaught one that ended the run.
    pub fn exception(&mut self) -> Option<Value> {
        Some(self.export(self.0.current_exception().ok()?))
    }

    /// A new array.
    pub fn new_array(&mut self, elements: &[Value]) -> Result<Value, Raise> {
        let array = self.build(|heap| heap.array(elements.len()))?;
        for (index, element) in elements.iter().enumerate() {
            array.set(index, self.import(element)?);
        }
        Ok(self.export(array.value()))
    }

    /// The elements of an array.
    pub fn elements(&mut self, array: &Value) -> Result<Vec<Value>, Raise> {
        Ok(self.array(array)?.values().map(|element| self.export(element)).collect())
    }

    /// Replaces an element of an array. An index outside it is a `range_error`.
    pub fn set_element(&mut self, array: &Value, index: usize, value: &Value) -> Result<(), Raise> {
        let outside = || Raise::error("range_error", format!("index {index} is out of range"));
        self.array(array)?.set(index, self.import(value)?).ok_or_else(outside)
    }

    /// Adds an element at the end of an array.
    pub fn push(&mut self, array: &Value, value: &Value) -> Result<(), Raise> {
        let (array, value) = (self.array(array)?, self.import(value)?);
        self.build(|heap| heap.push(array, value))
    }

    /// A new struct.
    pub fn new_struct(&mut self, fields: &[(&str, Value)]) -> Result<Value, Raise> {
        let object = self.build(|heap| heap.structure(fields.len()))?;
        let object = self.export(object.value());
        fields.iter().try_for_each(|(name, value)| self.set_field(&object, name, value))?;
        Ok(object)
    }

    /// The field of a struct with this name, or null if it has none.
    pub fn field(&mut self, object: &Value, name: &str) -> Result<Value, Raise> {
        let (object, key) = (self.structure(object)?, self.0.symbols.find(name.as_bytes()));
        let value = key.and_then(|key| self.0.heap.get(object, key));
        Ok(self.export(value.unwrap_or(Raw::NULL)))
    }

    /// Every key of a struct with its value, in no promised order.
    pub fn fields(&mut self, object: &Value) -> Result<Vec<(i64, Value)>, Raise> {
        let object = self.structure(object)?;
        let fields: Vec<(u64, Raw)> = self.0.heap.fields(object).collect();
        Ok(fields.into_iter().map(|(key, value)| (key as i64, self.export(value))).collect())
    }

    /// Sets the field of a struct with this name.
    pub fn set_field(&mut self, object: &Value, name: &str, value: &Value) -> Result<(), Raise> {
        let (object, value) = (self.structure(object)?, self.import(value)?);
        let key = self.0.intern_on_credit(name.as_bytes());
        self.build(|heap| heap.set(object, key, value))
    }

    /// Any value on one line, as the debugger prints it.
    pub fn show(&mut self, value: &Value) -> Result<String, Raise> {
        let value = self.import(value)?;
        Ok(crate::show::in_full(self.0, value))
    }

    fn array(&mut self, value: &Value) -> Result<heap::Array, Raise> {
        self.import(value)?
            .as_array()
            .ok_or_else(|| Raise::error("type_error", "expected an array"))
    }

    fn structure(&mut self, value: &Value) -> Result<heap::Struct, Raise> {
        self.import(value)?
            .as_struct()
            .ok_or_else(|| Raise::error("type_error", "expected a struct"))
    }

    fn build<T>(
        &mut self,
        build: impl FnOnce(&mut heap::Heap) -> Result<T, Trap>,
    ) -> Result<T, Raise> {
        self.0.heap.on_credit(build).map_err(out_of_memory)
    }

    fn export(&mut self, value: Raw) -> Value {
        match value.tag() {
            heap::Tag::Array => Value::Array(self.0.embedding.handle(value)),
            heap::Tag::Struct => Value::Struct(self.0.embedding.handle(value)),
            _ => (value.as_integer().map(Value::Integer))
                .or_else(|| value.as_float().map(Value::Float))
                .or_else(|| Some(Value::String(value.as_bytes()?.to_vec())))
                .or_else(|| Some(Value::BigInteger(value.as_big()?.to_signed_bytes_le())))
                .unwrap_or_default(),
        }
    }

    fn import(&mut self, value: &Value) -> Result<Raw, Raise> {
        match value {
            Value::Null => Ok(Raw::NULL),
            Value::Integer(number) => Ok(Raw::integer(*number)),
            Value::BigInteger(bytes) => {
                self.build(|heap| heap.big(BigInt::from_signed_bytes_le(bytes)))
            }
            Value::Float(number) => Ok(Raw::float(*number)),
            Value::String(bytes) => self.build(|heap| heap.string([bytes])),
            Value::Array(Handle(count)) | Value::Struct(Handle(count)) => {
                let known = self.0.embedding.handles.get(&Arc::as_ptr(count).addr());
                let foreign =
                    || Raise::error("type_error", "the handle belongs to another machine");
                known.map(|&(_, object)| object).ok_or_else(foreign)
            }
        }
    }

    fn trap(&mut self, raise: Raise) -> Trap {
        let thrown = match raise {
            Raise::Value(value) => self.import(&value),
            Raise::Error { kind, message } => {
                let kind = self.0.intern_on_credit(kind.as_bytes());
                self.build(|heap| Vm::error_value(heap, kind, &message))
            }
            Raise::Interrupt(interrupt) => return interrupt.into(),
            Raise::Limit(limit) => return limit.into(),
        };
        thrown.map_or_else(|raise| self.trap(raise), Trap::Throw)
    }
}

/// On credit, only the system can refuse.
fn out_of_memory(_: Trap) -> Raise {
    Limit::Memory.into()
}

impl fmt::Debug for Objects<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Objects").finish_non_exhaustive()
    }
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").field("args", &self.args).finish_non_exhaustive()
    }
}
