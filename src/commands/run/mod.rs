//! `quintet run`.

mod options;
mod view;

use quintet_core::{Machine, Picture, PictureKind};
use quintet_picture::{Format, Stage, largest_scale};

use self::options::PictureArgs;
use self::view::View;
use crate::failure::Failure;
use crate::host::read_keys;
use crate::output::Output;
use crate::report;
use crate::session::{Session, SessionArgs, failing_status};

/// Run a source or binary program
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    session: SessionArgs,

    #[command(flatten)]
    pictures: PictureArgs,
}

const EXAMPLES: &str = "\
Examples:
  quintet run hello.xs2
  quintet run hello.xs2 --watch --speed 10
  quintet run rosette.brief -o rosette.svg -o rosette.gcode --paper a3
  quintet run game.slx --window
  quintet run game.slx --keys moves.txt --max-steps 100000 --record game.gif
  quintet run stranger.hvm --timeout 5 --max-memory 64M";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let mut session = Session::start(&args.session)?;
    let mut stage = set_stage(&args.pictures, &mut session)?;
    let files = Files::claim(&args.pictures, &mut session)?;
    let view = View::choose(args, session.loaded.info.picture);
    let stop = view.run(args, &mut session, &mut stage)?;
    let closed = view.close(&*session.machine, &mut session.host, &stage);
    let status = failing_status(closed, session.finish(&stop));
    Ok(files.write(&*session.machine, &mut stage, status))
}

fn set_stage(args: &PictureArgs, session: &mut Session<'_>) -> Result<Stage, Failure> {
    let mut stage = Stage::new(args.style());
    if let Some(speed) = args.speed {
        stage.set_speed(speed);
    }
    if let Some(path) = &args.keys {
        stage.set_keys(read_keys(path)?);
        session.outputs.spare(path)?;
    }
    if args.record.is_some() {
        stage.record();
    }
    if !args.output.is_empty() && session.loaded.info.picture == Some(PictureKind::Grid) {
        stage.count_moves();
    }
    Ok(stage)
}

/// The pictures to write when the run is over.
struct Files {
    stills: Vec<(Format, Output)>,
    recording: Option<Output>,
    /// The `--scale` that a PNG is to have.
    scale: Option<u16>,
}

impl Files {
    /// Checks all that can be checked beforehand, so that no run is wasted.
    fn claim(args: &PictureArgs, session: &mut Session<'_>) -> Result<Files, Failure> {
        let formats = args.check(session.loaded.info)?;
        let scale = args.scale.filter(|_| formats.contains(&Format::Png));
        if let Some(most) = exceeded_scale(scale, &*session.machine) {
            return Err(Failure::new(format!("--scale can be at most {most} for this canvas")));
        }
        let mut claim = |path| session.outputs.claim(path);
        let outputs = args.output.iter().map(|path| claim(path)).collect::<Result<Vec<_>, _>>()?;
        let recording = args.record.as_deref().map(claim).transpose()?;
        Ok(Files { stills: formats.into_iter().zip(outputs).collect(), recording, scale })
    }

    /// Writes each even if another fails, and gives the exit status.
    fn write(&self, machine: &dyn Machine, stage: &mut Stage, mut status: u8) -> u8 {
        if let Some(most) = exceeded_scale(self.scale, machine) {
            report::line(&format!("note: the canvas grew, so the PNG has --scale {most}"));
        }
        for (format, output) in &self.stills {
            status = failing_status(
                output.write(|out| stage.write_still(machine, *format, out)),
                status,
            );
        }
        if let Some(output) = &self.recording {
            status =
                failing_status(output.write(|out| stage.write_recording(machine, out)), status);
        }
        status
    }
}

/// The largest scale that the machine's canvas can have, if `scale` is larger.
fn exceeded_scale(scale: Option<u16>, machine: &dyn Machine) -> Option<u16> {
    let (scale, Picture::Canvas(canvas)) = (scale?, machine.picture()?) else { return None };
    Some(largest_scale(&canvas)).filter(|&most| scale > most)
}
