//! What the instructions that reach the outside world ask of the host.

use std::collections::VecDeque;
use std::time::Duration;

use quintet_core::{Host, Interrupt, Limit};

use crate::isa::Format;
use crate::stack::Stack;
use crate::step::Ending;

/// How much work one step may do on its data between two polls of the host.
pub(crate) const ITEMS_BETWEEN_POLLS: usize = 1 << 16;

/// What `s` and `i` push at the end of input.
const END_OF_INPUT: i64 = -1;

/// A call of the host that a path can hold. Compiled code passes it as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum Request {
    PrintNumber,
    PrintByte,
    Ouch,
    ReadByte,
    Moon,
    Toss,
}

impl From<Format> for Request {
    fn from(format: Format) -> Request {
        match format {
            Format::Number => Request::PrintNumber,
            Format::Byte => Request::PrintByte,
        }
    }
}

impl Request {
    /// Gives the answer, or 0 if there is none.
    #[inline]
    pub(crate) fn serve(
        self,
        host: &mut dyn Host,
        input: &mut Input,
        value: i64,
    ) -> Result<i64, Interrupt> {
        match self {
            Request::PrintNumber => print(host, Format::Number, value).map(|()| 0),
            Request::PrintByte => print(host, Format::Byte, value).map(|()| 0),
            Request::Ouch => ouch(host).map(|()| 0),
            Request::ReadByte => input.read_byte(host),
            Request::Moon => Ok(moon(host)),
            Request::Toss => Ok(toss(host)),
        }
    }
}

pub(crate) fn ouch(host: &mut dyn Host) -> Result<(), Interrupt> {
    host.write(b"\nOuch!\x07\n")
}

#[inline]
pub(crate) fn print(host: &mut dyn Host, format: Format, value: i64) -> Result<(), Interrupt> {
    match format {
        Format::Number => host.write(itoa::Buffer::new().format(value).as_bytes()),
        Format::Byte => host.write(&[value as u8]),
    }
}

/// Pops and prints until a 0 is popped.
pub(crate) fn print_string(host: &mut dyn Host, stack: &mut Stack) -> Result<(), Interrupt> {
    let mut piece = [0; 128];
    for pieces in 1usize.. {
        let values = std::iter::repeat_with(|| stack.pop()).take_while(|&value| value != 0);
        let length = piece.iter_mut().zip(values).map(|(byte, value)| *byte = value as u8).count();
        host.write(&piece[..length])?;
        if length < piece.len() {
            break;
        }
        if pieces.is_multiple_of(ITEMS_BETWEEN_POLLS / piece.len()) {
            host.poll()?;
        }
    }
    Ok(())
}

/// Sleeps for `units` of a picocentury.
pub(crate) fn sleep(host: &mut dyn Host, units: i64) -> Result<(), Interrupt> {
    const MICROSECONDS: u64 = 3156;
    match u64::try_from(units) {
        Ok(units @ 1..) => host.sleep(Duration::from_micros(units.saturating_mul(MICROSECONDS))),
        _ => Ok(()),
    }
}

/// The moon's age in whole days. All times here are in microseconds.
pub(crate) fn moon(host: &mut dyn Host) -> i64 {
    const A_NEW_MOON: i128 = 947_182_440_000_000;
    const MONTH: i128 = 2_551_442_877_000;
    const DAY: i128 = 86_400_000_000;
    ((i128::from(host.now()) - A_NEW_MOON).rem_euclid(MONTH) / DAY) as i64
}

/// The toss of a coin, as 0 or 1.
#[inline]
pub(crate) fn toss(host: &mut dyn Host) -> i64 {
    (host.random() & 1) as i64
}

/// Standard input, with what `i` looked at and left.
#[derive(Clone, Debug, Default)]
pub(crate) struct Input {
    unread: VecDeque<u8>,
    /// `i` took a CR as its line end, so an LF that comes next is part of it. Looking ahead for
    /// one would keep a person waiting.
    after_cr: bool,
    /// What counts against the memory limit: the most that `unread` may have grown to.
    pub(crate) bytes: u64,
}

impl Input {
    #[inline]
    fn next(&mut self, host: &mut dyn Host) -> Result<Option<u8>, Interrupt> {
        if let Some(byte) = self.unread.pop_front() {
            return Ok(Some(byte));
        }
        let byte = host.read()?;
        if std::mem::take(&mut self.after_cr) && byte == Some(b'\n') {
            return host.read();
        }
        Ok(byte)
    }

    #[inline]
    pub(crate) fn read_byte(&mut self, host: &mut dyn Host) -> Result<i64, Interrupt> {
        Ok(self.next(host)?.map_or(END_OF_INPUT, i64::from))
    }

    /// Reads a number, and the rest of its line if that is blank. What it leaves unread may take
    /// `spare` more bytes.
    pub(crate) fn read_number(&mut self, host: &mut dyn Host, spare: u64) -> Result<i64, Ending> {
        let mut reader = Reader { input: self, host, count: 0 };
        let mut byte = reader.next()?;
        while matches!(byte, Some(b' ' | b'\t'..=b'\r')) {
            byte = reader.next()?;
        }
        let Some(first) = byte else { return Ok(END_OF_INPUT) };
        let sign = if first == b'-' { -1 } else { 1 };
        if matches!(first, b'-' | b'+') {
            byte = reader.next()?;
        }
        if !byte.is_some_and(|byte| byte.is_ascii_digit()) {
            return Err(Ending::NoNumber(byte));
        }
        let mut number = 0i64;
        while let Some(digit @ b'0'..=b'9') = byte {
            let digit = sign * i64::from(digit - b'0');
            let longer = number.checked_mul(10).and_then(|tens| tens.checked_add(digit));
            number = longer.ok_or(Ending::NumberTooLarge)?;
            byte = reader.next()?;
        }
        reader.finish_line(byte, spare)?;
        Ok(number)
    }
}

/// The input within one `i`, which may read without end.
struct Reader<'a> {
    input: &'a mut Input,
    host: &'a mut dyn Host,
    count: usize,
}

impl Reader<'_> {
    fn next(&mut self) -> Result<Option<u8>, Interrupt> {
        self.count += 1;
        if self.count.is_multiple_of(ITEMS_BETWEEN_POLLS) {
            self.host.poll()?;
        }
        self.input.next(self.host)
    }

    /// Takes the rest of the line, which starts with `byte`, only if it is blank.
    fn finish_line(&mut self, mut byte: Option<u8>, spare: u64) -> Result<(), Ending> {
        // Only blanks and one byte after them are ever left unread, and a number has followed.
        debug_assert!(self.input.unread.is_empty());
        let most = self.input.bytes + spare;
        let mut seen = Vec::new();
        while let Some(blank @ (b' ' | b'\t')) = byte {
            if seen.len() as u64 >= most || seen.try_reserve(2).is_err() {
                return Err(Limit::Memory.into());
            }
            seen.push(blank);
            byte = self.next()?;
        }
        match byte {
            None | Some(b'\n') => {}
            Some(b'\r') => self.input.after_cr = true,
            Some(other) => {
                self.input.bytes = self.input.bytes.max(seen.len() as u64);
                seen.push(other);
                self.input.unread = seen.into();
            }
        }
        Ok(())
    }
}
