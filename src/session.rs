//! One run from start to finish: what `run`, `trace` and `profile` share.

use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use quintet_core::{
    Diagnostic, Engine, Host, Limit, LoadError, Machine, Settings, Severity, State, Stop,
};

use crate::failure::{Failure, status};
use crate::host::{Alarm, SystemHost, Watchdog, WorldArgs};
use crate::load::{Input, LoadArgs, Loaded};
use crate::output::{Output, Outputs};
use crate::report;
use crate::units::{self, counted};

/// A program and the world that it runs in.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct ProgramArgs {
    /// The program, source or binary, or - for standard input
    pub(crate) file: PathBuf,

    /// What executes the steps; never changes a result
    #[arg(
        long,
        value_enum,
        default_value_t,
        hide_possible_values = true,
        value_name = "auto|interp|jit"
    )]
    engine: EngineName,

    #[command(flatten)]
    pub(crate) world: WorldArgs,

    #[command(flatten)]
    pub(crate) load: LoadArgs,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum EngineName {
    #[default]
    Auto,
    Interp,
    Jit,
}

/// The options of a run that goes from start to finish.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct SessionArgs {
    /// Write the final state as JSON, however the run ended
    #[arg(long, value_name = "FILE")]
    pub(crate) state: Option<PathBuf>,

    /// Show steps, time and engine on standard error
    #[arg(long)]
    stats: bool,

    /// Stop once N steps have run
    #[arg(long, value_name = "N", help_heading = "Limits")]
    pub(crate) max_steps: Option<u64>,

    /// Stop after this long, also while the program sleeps or waits
    #[arg(long, value_name = "SECONDS", value_parser = units::parse_seconds, help_heading = "Limits")]
    timeout: Option<Duration>,

    #[command(flatten)]
    pub(crate) program: ProgramArgs,
}

impl ProgramArgs {
    pub(crate) fn settings(&self) -> Settings {
        let engine = match self.engine {
            EngineName::Auto => Engine::Auto,
            EngineName::Interp => Engine::Interp,
            EngineName::Jit => Engine::Jit,
        };
        Settings::default().with_engine(engine).with_max_memory(self.load.max_memory())
    }

    pub(crate) fn read(&self) -> Result<Input, Failure> {
        let input = self.load.read(&self.file)?;
        self.load.options.check(&[input.info()])?;
        Ok(input)
    }

    /// Builds `input`, reports its warnings and starts its machine. [`LoadArgs::refuse`] reports
    /// the error.
    pub(crate) fn start(&self, input: &Input) -> Result<(Loaded, Box<dyn Machine>), LoadError> {
        let loaded = self.load.build(input)?;
        let warnings = loaded.program.warnings();
        report::diagnostics(&loaded.name, warnings, |severity| severity == Severity::Warning);
        let machine = loaded.program.start(&self.settings())?;
        Ok((loaded, machine))
    }
}

pub(crate) struct Session<'a> {
    args: &'a SessionArgs,
    pub(crate) loaded: Rc<Loaded>,
    pub(crate) machine: Box<dyn Machine>,
    pub(crate) host: SystemHost,
    pub(crate) outputs: Outputs,
    state: Option<Output>,
    started: Instant,
}

impl<'a> Session<'a> {
    /// Loads the program and checks that `--state` can be written.
    pub(crate) fn start(args: &'a SessionArgs) -> Result<Session<'a>, Failure> {
        let deadline = args.timeout.map(|timeout| Instant::now() + timeout);
        let message = || format!("{}, while loading", limit_reached(args, Limit::Time));
        let _watchdog = args.timeout.map(|timeout| Watchdog::start(timeout, message()));
        let input = args.program.read()?;
        let (loaded, machine) =
            args.program.start(&input).map_err(|error| refuse(args, &input, &error))?;
        let mut outputs = Outputs::sparing(loaded.inputs.clone());
        let state = args.state.as_deref().map(|path| outputs.claim(path)).transpose()?;
        let loaded = Rc::new(loaded);
        let host = SystemHost::new(Rc::clone(&loaded), args.program.world, Alarm::set(deadline));
        Ok(Session { args, loaded, machine, host, outputs, state, started: Instant::now() })
    }

    /// The steps that `--max-steps` still allows.
    pub(crate) fn steps_left(&self) -> u64 {
        self.args.max_steps.unwrap_or(u64::MAX).saturating_sub(self.machine.steps())
    }

    /// Has `advance` run the machine for at most `budget` steps, then applies the limits and Ctrl-C.
    pub(crate) fn run_slice(
        &mut self,
        budget: u64,
        advance: impl FnOnce(&mut dyn Machine, &mut SystemHost, u64) -> Stop,
    ) -> Stop {
        let budget = budget.min(self.steps_left());
        match advance(&mut *self.machine, &mut self.host, budget) {
            Stop::Paused if self.steps_left() == 0 => Limit::Steps.into(),
            Stop::Paused => self.host.poll().map_or_else(Stop::from, |()| Stop::Paused),
            stop => stop,
        }
    }

    /// Runs slices until the run is over, each sized to take a few milliseconds.
    pub(crate) fn run_to_end(
        &mut self,
        mut advance: impl FnMut(&mut dyn Machine, &mut SystemHost, u64) -> Stop,
    ) -> Stop {
        const SLICE: Duration = Duration::from_millis(5);
        // The cap bounds the one long slice when a program's steps suddenly get slower.
        const BUDGETS: (u64, u64) = (1 << 8, 1 << 23);
        let mut budget: u64 = 1 << 14;
        loop {
            let start = Instant::now();
            let stop = self.run_slice(budget, &mut advance);
            if !stop.is_paused() {
                return stop;
            }
            budget = if start.elapsed() < SLICE { budget * 2 } else { budget / 2 };
            budget = budget.clamp(BUDGETS.0, BUDGETS.1);
        }
    }

    /// Says how the run ended, writes `--state`, and gives the exit status.
    pub(crate) fn finish(&mut self, stop: &Stop) -> u8 {
        let time = self.started.elapsed();
        let mut status = match (self.host.close().map(Failure::report), stop) {
            (Some(status), Stop::Interrupted) | (Some(status @ 1..), _) => status,
            _ => self.explain(stop),
        };
        if self.args.stats {
            self.report_stats(time);
        }
        if let Some(output) = &self.state {
            status = failing_status(write_state(output, &self.machine.state(), stop), status);
        }
        status
    }

    fn explain(&self, stop: &Stop) -> u8 {
        let Loaded { name, program, .. } = &*self.loaded;
        let (cause, status) = match stop {
            Stop::Halted(status) => return *status,
            Stop::Fault(fault) => {
                report::fault(name, fault, program.source_map());
                return status::FAULT;
            }
            Stop::Limit(limit) => (limit_reached(self.args, *limit), status::LIMIT),
            _ => ("interrupted".to_owned(), status::INTERRUPTED),
        };
        let error =
            Diagnostic::error(format!("{cause} after {}", counted(self.machine.steps(), "step")));
        report::about(name, &report::placed(error, self.machine.place(), program.source_map()));
        status
    }

    fn report_stats(&self, time: Duration) {
        let (steps, stats) = (self.machine.steps(), self.machine.engine_stats());
        let rate = steps as f64 / time.as_secs_f64().max(1e-9) / 1e6;
        let share = 100.0 * stats.compiled_steps as f64 / steps.max(1) as f64;
        let engine = format!("{:?}", self.args.program.engine).to_lowercase();
        report::line(&format!("steps         {steps}"));
        report::line(&format!("time          {time:.3?} ({rate:.1} million steps a second)"));
        report::line(&format!("engine        {engine}"));
        report::line(&format!("compiled      {share:.1}% of steps"));
        report::line(&format!(
            "compile time  {:.3?} ({}, {} of code)",
            stats.compile_time,
            counted(stats.compiled_units, "unit"),
            counted(stats.code_bytes, "byte"),
        ));
    }
}

/// The run's `status`, unless writing one of its results failed.
pub(crate) fn failing_status(written: Result<(), Failure>, status: u8) -> u8 {
    written.err().map(Failure::report).filter(|&failed| failed != status::SUCCESS).unwrap_or(status)
}

/// Reports a program that could not start. A limit is an outcome, so it still has a state.
fn refuse(args: &SessionArgs, input: &Input, error: &LoadError) -> Failure {
    let refusal = args.program.load.refuse(input, error);
    let (LoadError::Limit(limit), Some(path)) = (error, &args.state) else { return refusal };
    let state = State::new(input.info().name, 0);
    let output = Outputs::sparing([input.path.clone()]).claim(path);
    output
        .and_then(|output| write_state(&output, &state, &(*limit).into()))
        .err()
        .unwrap_or(refusal)
}

fn write_state(output: &Output, state: &State<'_>, stop: &Stop) -> Result<(), Failure> {
    output.write(|out| writeln!(out, "{}", state.json(stop)))
}

fn limit_reached(args: &SessionArgs, limit: Limit) -> String {
    let option = match limit {
        Limit::Steps => format!("--max-steps {}", args.max_steps.unwrap_or(u64::MAX)),
        Limit::Time => format!("--timeout {}", args.timeout.unwrap_or_default().as_secs_f64()),
        _ => format!("--max-memory {}", units::show_size(args.program.load.max_memory())),
    };
    format!("{limit} ({option})")
}
