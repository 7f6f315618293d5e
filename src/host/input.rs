//! Standard input, read on another thread so that the alarm can end a wait for it.

use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{thread, vec};

use super::{Alarm, Blocked};

const CHUNK_BYTES: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Input {
    unread: vec::IntoIter<u8>,
    has_ended: bool,
    reader: Option<Reader>,
}

/// A thread that reads once for each request, so nothing is taken before the program asks.
struct Reader {
    requests: Sender<()>,
    chunks: Receiver<io::Result<Vec<u8>>>,
}

impl Input {
    pub(super) fn would_wait(&self) -> bool {
        self.unread.len() == 0 && !self.has_ended
    }

    pub(super) fn unread(&self) -> &[u8] {
        self.unread.as_slice()
    }

    pub(super) fn take(&mut self) -> Option<u8> {
        self.unread.next()
    }

    pub(super) fn refill(&mut self, alarm: &Alarm) -> Result<(), Blocked> {
        alarm.check().map_err(Blocked::Interrupted)?;
        let reader = match &self.reader {
            Some(reader) => reader,
            None => self.reader.insert(Reader::start().map_err(Blocked::Failed)?),
        };
        _ = reader.requests.send(());
        let chunk = alarm.receive(&reader.chunks, Duration::ZERO).map_err(Blocked::Interrupted)?;
        self.unread = chunk.map_err(Blocked::Failed)?.into_iter();
        self.has_ended = self.unread.len() == 0;
        Ok(())
    }
}

impl Reader {
    fn start() -> io::Result<Reader> {
        let (requests, asked) = mpsc::channel();
        let (answers, chunks) = mpsc::channel();
        thread::Builder::new()
            .spawn(move || asked.iter().try_for_each(|()| answers.send(read_chunk())))?;
        Ok(Reader { requests, chunks })
    }
}

fn read_chunk() -> io::Result<Vec<u8>> {
    let mut chunk = vec![0; CHUNK_BYTES];
    loop {
        match io::stdin().read(&mut chunk) {
            Ok(length) => chunk.truncate(length),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return Err(error),
        }
        return Ok(chunk);
    }
}
