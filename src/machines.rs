//! The list of machines, and the options that they bring to the command line.

use clap::builder::PossibleValuesParser;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use quintet_core::{Info, Loader, MachineOption, Toolchain};

use crate::failure::Failure;

pub(crate) fn all() -> impl Iterator<Item = &'static dyn Toolchain> {
    [
        quintet_xusto::TOOLCHAIN,
        quintet_ok::TOOLCHAIN,
        quintet_brief::TOOLCHAIN,
        quintet_slexip::TOOLCHAIN,
        quintet_hivm::TOOLCHAIN,
    ]
    .into_iter()
}

pub(crate) fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(all().map(|toolchain| toolchain.info().name))
}

pub(crate) fn named(name: &str) -> Option<&'static dyn Toolchain> {
    all().find(|toolchain| toolchain.info().name.eq_ignore_ascii_case(name))
}

fn options() -> impl Iterator<Item = (&'static Info, &'static MachineOption)> {
    all()
        .map(Toolchain::info)
        .flat_map(|info| info.options.iter().map(move |option| (info, option)))
}

/// The machines' own options that were given.
#[derive(Clone, Debug, Default)]
pub(crate) struct MachineOptions(Vec<(&'static Info, &'static MachineOption, String)>);

impl MachineOptions {
    /// Fails on an option that belongs to none of the machines `in_use`.
    pub(crate) fn check(&self, in_use: &[&Info]) -> Result<(), Failure> {
        let is_in_use = |owner: &Info| in_use.iter().any(|info| info.name == owner.name);
        match self.0.iter().find(|(owner, ..)| !is_in_use(owner)) {
            Some((owner, option, _)) => {
                Err(Failure::new(format!("--{} is for {} programs only", option.name, owner.name)))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn loader(&self) -> Loader<'static> {
        let set = |loader: Loader<'static>, (_, option, value): &(_, &MachineOption, String)| {
            loader.with_option(option.name, value)
        };
        self.0.iter().fold(Loader::default(), set)
    }
}

impl Args for MachineOptions {
    fn augment_args(command: Command) -> Command {
        command.args(options().map(|(owner, option)| {
            let arg = Arg::new(option.name)
                .long(option.name)
                .short(option.short)
                .help(format!("{}: {}", owner.name, option.help))
                .help_heading("Options of one machine");
            match (option.value_name, option.choices) {
                (None, _) => arg.action(ArgAction::SetTrue),
                (Some(value_name), []) => arg.value_name(value_name),
                (Some(value_name), choices) => {
                    arg.value_name(value_name).value_parser(PossibleValuesParser::new(choices))
                }
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for MachineOptions {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = options().filter_map(|(owner, option)| {
            let value = match option.value_name {
                Some(_) => matches.get_one::<String>(option.name)?.clone(),
                None => matches.get_flag(option.name).then(String::new)?,
            };
            Some((owner, option, value))
        });
        Ok(MachineOptions(given.collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
