//! `quintet examples`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};
use quintet_core::syntax::{nearest, quote};

use crate::failure::{Failure, shown, status};
use crate::machines;
use crate::output::{Output, Outputs};

static GALLERY: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/examples");

/// List the gallery of programs, or write one out
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A program to print, as MACHINE/NAME, or a machine to list
    name: Option<String>,

    /// Write the program to this file, or into this folder; never replaces a file
    #[arg(short, long, value_name = "OUT", requires = "name")]
    output: Option<PathBuf>,
}

const EXAMPLES: &str = "\
Examples:
  quintet examples
  quintet examples slexip
  quintet examples brief/dragon -o . && quintet run dragon.brief";

struct Example {
    machine: &'static str,
    /// `MACHINE/NAME`.
    name: String,
    file: &'static File<'static>,
}

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let mut gallery = gallery();
    let wanted = args.name.as_deref().unwrap_or_default().to_lowercase();
    let is_machine = machines::named(&wanted).is_some();
    if is_machine {
        gallery.retain(|example| example.machine == wanted);
    }
    if (is_machine || wanted.is_empty()) && args.output.is_none() {
        Output::stdout().write(|out| list(&gallery, out))?;
    } else {
        write_out(find(&gallery, &wanted)?, args.output.as_deref())?;
    }
    Ok(status::SUCCESS)
}

fn gallery() -> Vec<Example> {
    let mut gallery = Vec::new();
    for info in machines::all().map(|toolchain| toolchain.info()) {
        let files = GALLERY.get_dir(info.name).into_iter().flat_map(Dir::files);
        for file in
            files.filter(|file| file.path().extension() == Some(info.source_extension.as_ref()))
        {
            let name =
                format!("{}/{}", info.name, file.path().file_stem().unwrap_or_default().display());
            gallery.push(Example { machine: info.name, name, file });
        }
    }
    gallery
}

fn list(gallery: &[Example], out: &mut dyn Write) -> io::Result<()> {
    let width = gallery.iter().map(|example| example.name.len()).max().unwrap_or(0);
    for Example { name, file, .. } in gallery {
        writeln!(out, "{name:width$}  {}", description(file.contents_utf8().unwrap_or_default()))?;
    }
    writeln!(out, "\nWrite one into this folder with: quintet examples NAME -o .")
}

/// A program's first comment. Xusto has no comments, so its prose marks the line.
fn description(text: &str) -> &str {
    let marked = text.lines().find_map(|line| Some(line.split_once("About: ")?.1));
    marked.or(text.lines().next()).unwrap_or_default().trim_start_matches(['\\', ';']).trim()
}

/// The program called `MACHINE/NAME`, or just `NAME` if only one is, with or without its extension.
fn find<'a>(gallery: &'a [Example], wanted: &str) -> Result<&'a Example, Failure> {
    let is_wanted = |example: &&Example| {
        [example.file.path(), example.name.as_ref()].iter().any(|path| path.ends_with(wanted))
    };
    let found: Vec<&Example> = gallery.iter().filter(is_wanted).collect();
    let help = match found[..] {
        [only] => return Ok(only),
        [] => match nearest(wanted, gallery.iter().map(|example| example.name.as_str())) {
            Some(name) => format!("did you mean {}?", quote(name)),
            None => "`quintet examples` lists them".to_owned(),
        },
        _ => {
            let names: Vec<&str> = found.iter().map(|example| example.name.as_str()).collect();
            format!("choose from {}", names.join(", "))
        }
    };
    Err(Failure::with_help(format!("{} does not name one example", quote(wanted)), help))
}

fn write_out(example: &Example, to: Option<&Path>) -> Result<(), Failure> {
    let mut path = to.unwrap_or("-".as_ref()).to_owned();
    if path.is_dir() {
        path.extend(example.file.path().file_name());
    }
    // The file may be an earlier copy that its user has since worked on.
    if path.is_file() && std::fs::read(&path).ok().as_deref() != Some(example.file.contents()) {
        return Err(Failure::new(format!("{} already exists", shown(&path))));
    }
    Outputs::sparing([]).claim(&path)?.write(|out| out.write_all(example.file.contents()))
}
