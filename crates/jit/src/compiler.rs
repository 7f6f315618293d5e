//! Runs compile jobs, one at a time, and keeps their code under a cap.

use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::thread;
use std::time::{Duration, Instant};

use quintet_core::{Engine, EngineStats};

use crate::code::{Code, Usage};
use crate::pace;
use crate::unit::{Refused, Scratch, Unit};

/// The executable memory that one machine may hold. At the cap nothing more is compiled until
/// some code is dropped.
const CODE_CAP: usize = 64 << 20;

/// A finished job.
pub struct Compiled<T> {
    /// Its functions.
    pub code: Code,
    /// What the job returned: the ids of its entries, say, and a table of its exits.
    pub info: T,
}

/// One machine's compiler. It costs nothing until its first job.
///
/// Under [`Engine::Auto`] a job runs on another thread while the machine goes on interpreting, so
/// a job owns all that it reads, and the machine checks that its assumptions still hold when it
/// takes the result. Under [`Engine::Jit`] a job is finished when [`start`](Compiler::start)
/// returns. Results do not depend on the engine, so they do not depend on this timing either.
pub struct Compiler<T> {
    /// [`Engine::Interp`] once compiling has proved impossible.
    engine: Engine,
    born: Instant,
    warm_up: Duration,
    usage: Usage,
    stats: EngineStats,
    is_busy: bool,
    worker: Option<Worker<T>>,
}

type Job<T> = Box<dyn FnOnce(&mut Unit<'_>) -> Result<T, Refused> + Send>;

struct Report<T> {
    result: Result<(Compiled<T>, usize), Refused>,
    time: Duration,
}

enum Worker<T> {
    Inline {
        scratch: Box<Scratch>,
        report: Option<Report<T>>,
    },
    /// The thread ends when these are dropped; nobody waits for it.
    Thread {
        jobs: Sender<Job<T>>,
        reports: Receiver<Report<T>>,
    },
}

impl<T: Send + 'static> Compiler<T> {
    /// A compiler for a machine that starts now. Under `auto` it waits for `warm_up` first.
    ///
    /// Starting a thread, paging Cranelift in and sharing caches with it all slow the interpreter a
    /// little, which shows in a run that ends before its code arrives. A wait about as long as
    /// the machine's usual job keeps that under a tenth.
    pub fn new(engine: Engine, warm_up: Duration) -> Compiler<T> {
        let (usage, stats) = Default::default();
        Compiler {
            engine,
            born: Instant::now(),
            warm_up,
            usage,
            stats,
            is_busy: false,
            worker: None,
        }
    }

    /// The engine asked for, or [`Engine::Interp`] once compiling has proved impossible.
    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// Whether a job was started whose result has not been taken.
    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Whether a job may start now. This reads the clock, so ask only when a place is hot.
    pub fn is_ready(&self) -> bool {
        let has_room = !self.is_busy && self.usage.bytes() < CODE_CAP;
        match self.engine {
            Engine::Jit => has_room,
            Engine::Auto => {
                let age = self.born.elapsed();
                has_room && age >= self.warm_up && pace::allows_job(age, self.stats.compile_time)
            }
            _ => false,
        }
    }

    /// Starts a job, which must be small enough to take milliseconds. Ask
    /// [`is_ready`](Compiler::is_ready) first, and poll the host after.
    pub fn start(
        &mut self,
        job: impl FnOnce(&mut Unit<'_>) -> Result<T, Refused> + Send + 'static,
    ) {
        debug_assert!(!self.is_busy);
        self.is_busy = true;
        match self.worker.get_or_insert_with(|| Worker::new(self.engine, self.usage.clone())) {
            Worker::Inline { scratch, report } => {
                *report = Some(run(Box::new(job), scratch, &self.usage))
            }
            Worker::Thread { jobs, .. } => _ = jobs.send(Box::new(job)),
        }
    }

    /// The result of the job under way, if it is finished. This is cheap, and never waits.
    #[inline]
    pub fn take_finished(&mut self) -> Option<Result<Compiled<T>, Refused>> {
        if self.is_busy { self.take_report().map(|report| self.account(report)) } else { None }
    }

    /// The statistics of a machine that has run `compiled_steps` in this compiler's code.
    pub fn stats(&self, compiled_steps: u64) -> EngineStats {
        let mut stats = self.stats;
        stats.compiled_steps = compiled_steps;
        stats
    }

    fn take_report(&mut self) -> Option<Report<T>> {
        match self.worker.as_mut()? {
            Worker::Inline { report, .. } => report.take(),
            Worker::Thread { reports, .. } => match reports.try_recv() {
                Ok(report) => Some(report),
                Err(TryRecvError::Empty) => None,
                Err(TryRecvError::Disconnected) => {
                    Some(Report { result: Err(Refused::AllCode), time: Duration::ZERO })
                }
            },
        }
    }

    fn account(&mut self, report: Report<T>) -> Result<Compiled<T>, Refused> {
        self.is_busy = false;
        self.stats.compile_time += report.time;
        if matches!(report.result, Err(Refused::AllCode)) {
            self.engine = Engine::Interp;
        }
        let (compiled, bytes) = report.result?;
        self.stats.compiled_units += 1;
        self.stats.code_bytes += bytes as u64;
        Ok(compiled)
    }
}

impl<T: Send + 'static> Worker<T> {
    fn new(engine: Engine, usage: Usage) -> Worker<T> {
        if engine == Engine::Jit {
            return Worker::Inline { scratch: Box::default(), report: None };
        }
        let (jobs, queue) = mpsc::channel::<Job<T>>();
        let (outbox, reports) = mpsc::channel();
        // If no thread starts, its ends of the channels are dropped, which refuses all code.
        _ = thread::Builder::new().name("compiler".to_owned()).spawn(move || {
            // Linux often starts a thread on its parent's core, where it would stall the
            // interpreter for a whole time slice. It wakes a sleeping thread on an idle core.
            thread::sleep(Duration::from_micros(1));
            let mut scratch = Scratch::default();
            _ = queue.iter().try_for_each(|job| outbox.send(run(job, &mut scratch, &usage)).ok());
        });
        Worker::Thread { jobs, reports }
    }
}

fn run<T>(job: Job<T>, scratch: &mut Scratch, usage: &Usage) -> Report<T> {
    let start = Instant::now();
    let result = Unit::new(scratch, usage.clone()).and_then(|mut unit| {
        let info = job(&mut unit)?;
        let (code, bytes) = unit.finish()?;
        Ok((Compiled { code, info }, bytes))
    });
    Report { result, time: start.elapsed() }
}
