//! One buffer for standard output and standard error, which keeps the two in order.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{mem, thread};

use super::{Alarm, Blocked};

pub(super) const CAPACITY: usize = 1 << 16;

/// So much fits in any pipe, and is written without the cost of starting a thread.
const NEVER_BLOCKS: usize = 4096;

/// How long a slow reader gets to take the last output of a run that the alarm has ended.
const GRACE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Stream {
    #[default]
    Output,
    Error,
}

#[derive(Default)]
pub(super) struct Sink {
    buffer: Vec<u8>,
    stream: Stream,
    written: usize,
    /// For each stream, whether what has been flushed leaves a line unfinished.
    is_mid_line: [bool; 2],
    writer: Option<Writer>,
    /// A write failed or is stuck, and the run is ending.
    is_broken: bool,
}

/// A thread that writes, so that the alarm can end a wait for a pipe that nobody reads.
struct Writer {
    jobs: Sender<(Stream, Vec<u8>)>,
    done: Receiver<io::Result<Vec<u8>>>,
}

impl Sink {
    /// Buffers `bytes`, unless a flush must come first.
    #[inline]
    pub(super) fn try_append(&mut self, stream: Stream, bytes: &[u8]) -> bool {
        let has_room = self.buffer.len() + bytes.len() <= CAPACITY;
        let fits = has_room && (stream == self.stream || self.buffer.is_empty());
        if fits {
            self.stream = stream;
            match bytes {
                [byte] => self.buffer.push(*byte),
                _ => self.buffer.extend_from_slice(bytes),
            }
        }
        fits
    }

    /// What the next flush will write.
    pub(super) fn pending(&self) -> (Stream, &[u8]) {
        (self.stream, &self.buffer)
    }

    pub(super) fn is_mid_line(&self, stream: Stream) -> bool {
        let pending = self.buffer.last().filter(|_| stream == self.stream);
        pending.map_or(self.is_mid_line[stream as usize], |&last| last != b'\n')
    }

    pub(super) fn discard(&mut self) {
        self.buffer.clear();
    }

    pub(super) fn flush(&mut self, alarm: &Alarm) -> Result<(), Blocked> {
        self.is_mid_line[self.stream as usize] = self.is_mid_line(self.stream);
        let mut result = Ok(());
        if !self.buffer.is_empty() && !self.is_broken {
            result = self.write_buffer(alarm);
            self.is_broken = result.is_err();
        }
        self.buffer.clear();
        result
    }

    fn write_buffer(&mut self, alarm: &Alarm) -> Result<(), Blocked> {
        self.written = self.written.saturating_add(self.buffer.len());
        if self.written <= NEVER_BLOCKS {
            return write(self.stream, &self.buffer).map_err(Blocked::Failed);
        }
        let writer = match &self.writer {
            Some(writer) => writer,
            None => self.writer.insert(Writer::start().map_err(Blocked::Failed)?),
        };
        _ = writer.jobs.send((self.stream, mem::take(&mut self.buffer)));
        let done = alarm.receive(&writer.done, GRACE).map_err(Blocked::Interrupted)?;
        self.buffer = done.map_err(Blocked::Failed)?;
        Ok(())
    }
}

impl Writer {
    fn start() -> io::Result<Writer> {
        let (jobs, queue) = mpsc::channel::<(Stream, Vec<u8>)>();
        let (answers, done) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            queue
                .iter()
                .try_for_each(|(stream, bytes)| answers.send(write(stream, &bytes).map(|()| bytes)))
        })?;
        Ok(Writer { jobs, done })
    }
}

fn write(stream: Stream, bytes: &[u8]) -> io::Result<()> {
    match stream {
        Stream::Output => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
        Stream::Error => io::stderr().write_all(bytes),
    }
}
