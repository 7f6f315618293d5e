//! A real terminal: a shell in a tmux server of its own, in a sandbox's folder.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use super::{QUINTET, Sandbox};

const PROMPT: &str = "ready>";

pub(crate) struct Tmux {
    socket: PathBuf,
}

impl Tmux {
    /// A shell with `quintet` on its path, or `None` if the test must be skipped for want of tmux.
    pub(crate) fn start(sandbox: &Sandbox, columns: u16, rows: u16) -> Option<Tmux> {
        if !has_tools(&["tmux"]) {
            return None;
        }
        let tmux = Tmux { socket: sandbox.path("tmux.socket") };
        sandbox.write("tmux.conf", "set -g status off\nset -s escape-time 0\n");
        let folder = Path::new(QUINTET).parent().unwrap().display();
        let shell = format!(
            "exec env -u NO_COLOR -u ENV PATH=\"{folder}:$PATH\" PS1='{PROMPT} ' \
             TERM=xterm-256color COLORTERM=truecolor sh"
        );
        let (columns, rows) = (columns.to_string(), rows.to_string());
        tmux.ask(&["-f", "tmux.conf", "new-session", "-d", "-x", &columns, "-y", &rows, &shell]);
        tmux.wait_for(PROMPT);
        Some(tmux)
    }

    /// Types a command at the shell, followed by one that prints its status for [`Tmux::status`].
    pub(crate) fn run(&self, command: &str) {
        // A shell that sees Ctrl-C itself would give up the rest of the line.
        self.text(&format!(
            "trap : INT; printf '\\033[H\\033[2J'; {command}; echo \"[status $?]\""
        ));
        // The line shows, and then goes, and takes with it all that the last command left.
        let is_typed = || self.ask(&["capture-pane", "-p", "-J"]).contains("[status $?]");
        wait_until(|| is_typed().then_some(())).expect("the shell did not echo the command");
        self.keys(&["Enter"]);
        wait_until(|| (!is_typed()).then_some(())).expect("the command did not start");
    }

    /// Waits for the command to end, and gives its exit status.
    #[track_caller]
    pub(crate) fn status(&self) -> i32 {
        let status =
            |screen: &str| screen.rsplit_once("[status ")?.1.split_once(']')?.0.parse().ok();
        status(&self.wait_until("the command to end", |screen| status(screen).is_some())).unwrap()
    }

    /// Presses keys by their tmux names, such as `q`, `Up`, `Enter` and `C-c`.
    pub(crate) fn keys(&self, names: &[&str]) {
        self.ask(&[&["send-keys"], names].concat());
    }

    /// Types text as it is.
    pub(crate) fn text(&self, text: &str) {
        self.ask(&["send-keys", "-l", "--", text]);
    }

    pub(crate) fn resize(&self, columns: u16, rows: u16) {
        self.ask(&["resize-window", "-x", &columns.to_string(), "-y", &rows.to_string()]);
    }

    /// The text on the screen.
    pub(crate) fn screen(&self) -> String {
        self.ask(&["capture-pane", "-p"])
    }

    /// The text on the screen, with the escape codes of its colours.
    pub(crate) fn styled_screen(&self) -> String {
        self.ask(&["capture-pane", "-p", "-e"])
    }

    /// Waits for `text` to show, and gives the screen.
    #[track_caller]
    pub(crate) fn wait_for(&self, text: &str) -> String {
        self.wait_until(text, |screen| screen.contains(text))
    }

    /// Waits for a screen that `is_ready`, and gives it.
    #[track_caller]
    pub(crate) fn wait_until(&self, what: &str, is_ready: impl Fn(&str) -> bool) -> String {
        let ready = wait_until(|| Some(self.screen()).filter(|screen| is_ready(screen)));
        ready.unwrap_or_else(|| panic!("gave up waiting for {what}:\n{}", self.screen()))
    }

    /// Asserts that the shell has its main screen, its cursor, echo and line editing back.
    #[track_caller]
    pub(crate) fn assert_restored(&self) {
        assert_eq!(self.ask(&["display", "-p", "#{alternate_on} #{cursor_flag}"]).trim(), "0 1");
        self.text("echo modes: $(stty -a | grep -owE -e '-?(isig|icanon|echo)' | sort) checked\n");
        self.wait_for("modes: echo icanon isig checked");
    }

    fn command(&self) -> Command {
        let mut command = Command::new("tmux");
        command.arg("-u").arg("-S").arg(&self.socket).env_remove("TMUX").env("SHELL", "/bin/sh");
        command.current_dir(self.socket.parent().unwrap());
        command
    }

    fn ask(&self, args: &[&str]) -> String {
        let output = self.command().args(args).output().unwrap();
        assert!(
            output.status.success(),
            "tmux {args:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8_lossy(&output.stdout).into_owned()
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        _ = self.command().arg("kill-server").output();
    }
}

/// Whether all of `tools` are on the path. If not, the test is to be skipped; but in CI it fails.
pub(crate) fn has_tools(tools: &[&str]) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let is_there = |tool: &str| env::split_paths(&path).any(|folder| folder.join(tool).is_file());
    let Some(missing) = tools.iter().find(|tool| !is_there(tool)) else { return true };
    assert!(env::var_os("CI").is_none(), "{missing} is not installed, and CI must run this test");
    // Written past the test harness, which hides what a passing test prints.
    _ = writeln!(io::stderr(), "skipped: {missing} is not installed");
    false
}

/// Tries `attempt` until it gives something, for long enough that a busy machine is no failure.
pub(crate) fn wait_until<T>(mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(30) {
        if let Some(result) = attempt() {
            return Some(result);
        }
        thread::sleep(Duration::from_millis(25));
    }
    None
}
