//! Ctrl-C and the time limit, and waits that either can end.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{process, thread};

use quintet_core::{Diagnostic, Interrupt};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::failure::status;
use crate::report;

/// How soon a wait notices the alarm.
const NAP: Duration = Duration::from_millis(20);

/// Rings on Ctrl-C or SIGTERM, or when time is up.
#[derive(Clone, Debug)]
pub(crate) struct Alarm {
    interrupted: Arc<AtomicBool>,
    terminated: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

impl Alarm {
    /// From now on, Ctrl-C rings the alarm and no longer kills the process.
    pub(crate) fn set(deadline: Option<Instant>) -> Alarm {
        let (interrupted, terminated) = (Arc::default(), Arc::default());
        for (signal, flag) in [(SIGINT, &interrupted), (SIGTERM, &terminated)] {
            // If this fails, the signal keeps its default of ending the process.
            _ = signal_hook::flag::register(signal, Arc::clone(flag));
        }
        Alarm { interrupted, terminated, deadline }
    }

    /// Does what Ctrl-C does.
    pub(crate) fn ring(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
    }

    /// Forgets a Ctrl-C. SIGTERM and the time limit still ring.
    pub(crate) fn silence(&self) {
        self.interrupted.store(false, Ordering::Relaxed);
    }

    pub(crate) fn check(&self) -> Result<(), Interrupt> {
        if self.interrupted.load(Ordering::Relaxed) || self.terminated.load(Ordering::Relaxed) {
            Err(Interrupt::Cancelled)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Interrupt::Timeout)
        } else {
            Ok(())
        }
    }

    pub(crate) fn sleep(&self, duration: Duration) -> Result<(), Interrupt> {
        let start = Instant::now();
        while let Some(left) = duration.checked_sub(start.elapsed()) {
            self.check()?;
            thread::sleep(left.min(NAP));
        }
        Ok(())
    }

    /// Waits for another thread's answer. After the alarm, it still waits for `grace`.
    pub(super) fn receive<T>(&self, from: &Receiver<T>, grace: Duration) -> Result<T, Interrupt> {
        let start = Instant::now();
        loop {
            match from.recv_timeout(NAP) {
                Ok(answer) => return Ok(answer),
                Err(RecvTimeoutError::Disconnected) => return Err(Interrupt::Cancelled),
                Err(RecvTimeoutError::Timeout) if start.elapsed() < grace => {}
                Err(RecvTimeoutError::Timeout) => self.check()?,
            }
        }
    }
}

/// Holds work that cannot be polled, such as loading, to the time limit: unless it is dropped
/// first, it ends the process.
pub(crate) struct Watchdog {
    _leash: Sender<()>,
}

impl Watchdog {
    /// Lets a quick load finish under the shortest limit, so that its run ends in the usual way.
    const GRACE: Duration = Duration::from_millis(500);

    pub(crate) fn start(timeout: Duration, message: String) -> Watchdog {
        let (leash, dropped) = mpsc::channel::<()>();
        _ = thread::Builder::new().spawn(move || {
            if dropped.recv_timeout(timeout + Self::GRACE) == Err(RecvTimeoutError::Timeout) {
                report::diagnostic(&Diagnostic::error(message));
                process::exit(status::LIMIT.into());
            }
        });
        Watchdog { _leash: leash }
    }
}
