//! Runs every program under `tests/programs` and `examples`, under each engine.
//!
//! A program says what it should do in comments of its own language, one directive a line, each
//! followed by JSON:
//!
//! | Directive | Meaning |
//! |---|---|
//! | `given args: ["--seed", "1"]` | More arguments. |
//! | `given input: "text"` | Standard input. |
//! | `expect output: "text"` | Standard output; default none. A file `NAME.out` may hold it instead. |
//! | `expect status: 1` | The exit status; default 0. |
//! | `expect error: "text"` | Standard error has this in it; with none of these, it is empty. |
//! | `expect state: {"steps": 3}` | These keys of `--state`. |
//! | `expect picture: "0123abcd"` | The FNV-1a hash of the state's `memory`, which is too long to quote. |
//!
//! Any directive may be repeated, and adds to what came before. A program that has a binary form
//! must also give the same output when assembled, disassembled and assembled again. Files under a
//! folder called `include` are only there to be included.

mod support;

use std::fs;
use std::path::Path;

use libtest_mimic::{Arguments, Trial};
use serde_json::{Map, Value};
use support::{Sandbox, files_under, root};

/// Each source extension, with its binary one.
const EXTENSIONS: [(&str, Option<&str>); 5] = [
    ("xs2", None),
    ("ok", Some("rom")),
    ("brief", Some("brb")),
    ("slx", Some("gif")),
    ("hvm", Some("hvc")),
];

/// The options that decide what a binary means, and so go with it to `asm` and `disasm`.
const LOAD_OPTIONS: [&str; 3] = ["--word-size", "--edition", "--include-dir"];

#[derive(Default)]
struct Case {
    args: Vec<String>,
    input: String,
    output: String,
    status: i32,
    errors: Vec<String>,
    state: Map<String, Value>,
    picture: Option<String>,
}

impl Case {
    fn read(path: &Path) -> Case {
        let mut case = Case::default();
        case.output += &fs::read_to_string(path.with_extension("out")).unwrap_or_default();
        let mut expects = !case.output.is_empty();
        for line in String::from_utf8_lossy(&fs::read(path).unwrap()).lines() {
            let value = |directive: &str| {
                let json = line.split_once(directive)?.1;
                Some(serde_json::from_str::<Value>(json).unwrap_or_else(|e| panic!("{line}: {e}")))
            };
            let text = |directive| value(directive).map(|text| text.as_str().unwrap().to_owned());
            let args = value("given args:").map(serde_json::from_value::<Vec<String>>);
            case.args.extend(args.into_iter().flat_map(Result::unwrap));
            case.input.extend(text("given input:"));
            case.output.extend(text("expect output:"));
            case.status =
                value("expect status:").map_or(case.status, |n| n.as_i64().unwrap() as i32);
            case.errors.extend(text("expect error:"));
            case.state.extend(
                value("expect state:").iter().flat_map(|keys| keys.as_object().unwrap().clone()),
            );
            case.picture = text("expect picture:").or(case.picture);
            expects |= line.contains("expect ");
        }
        assert!(expects, "the program expects nothing");
        case
    }

    /// Gives the standard error and the state.
    fn check(&self, sandbox: &Sandbox, program: &str, engine: &str) -> (String, Value) {
        let mut args =
            vec!["run", program, "--engine", engine, "--state", "state.json", "--timeout", "120"];
        args.extend(self.args.iter().map(String::as_str));
        let ran = sandbox.run_with_input(&args, &self.input);
        assert_eq!(ran.status, self.status, "{engine}: {}", ran.stderr);
        assert_eq!(ran.text(), self.output, "{engine}: {}", ran.stderr);
        let state = fs::read(sandbox.path("state.json")).unwrap_or(b"null".into());
        let state: Value = serde_json::from_slice(&state).unwrap();
        for (key, expected) in &self.state {
            let is_close = expected
                .as_f64()
                .zip(state[key].as_f64())
                .is_some_and(|(a, b)| (a - b).abs() < 1e-6);
            assert!(
                is_close || state[key] == *expected,
                "{engine}: {key} is {}, not {expected}",
                state[key]
            );
        }
        if let Some(picture) = &self.picture {
            let bytes = state["memory"].as_str().unwrap().bytes();
            let hash = bytes
                .fold(0x811c9dc5u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x1000193));
            assert_eq!(&format!("{hash:08x}"), picture, "the picture's hash");
        }
        (ran.stderr, state)
    }

    fn rebuild(&self, sandbox: &Sandbox, program: &str, source: &str, binary: &str) -> String {
        let [first, listing, second] = [("first", binary), ("listing", source), ("second", binary)]
            .map(|(name, extension)| format!("{name}.{extension}"));
        let options =
            self.args.windows(2).filter(|pair| LOAD_OPTIONS.contains(&&*pair[0])).flatten();
        for mut args in [
            vec!["asm", program, "-o", &first],
            vec!["disasm", &first, "-o", &listing],
            vec!["asm", &listing, "-o", &second],
        ] {
            args.extend(options.clone().map(String::as_str));
            sandbox.run(&args).success();
        }
        second
    }
}

fn test(path: &Path, (source, binary): (&str, Option<&str>)) {
    let (case, sandbox, program) = (Case::read(path), Sandbox::new(), path.to_str().unwrap());
    let (stderr, state) = case.check(&sandbox, program, "interp");
    assert!(
        case.errors.iter().all(|error| stderr.contains(error)),
        "standard error was:\n{stderr}"
    );
    assert!(stderr.is_empty() || !case.errors.is_empty() || case.status == 3, "{stderr}");
    for engine in ["auto", "jit"] {
        assert_eq!(
            case.check(&sandbox, program, engine),
            (stderr.clone(), state.clone()),
            "{engine}"
        );
    }
    if let (Some(binary), false) = (binary, state.is_null()) {
        case.check(&sandbox, &case.rebuild(&sandbox, program, source, binary), "auto");
    }
}

fn main() {
    let mut paths =
        ["tests/programs", "examples"].map(|folder| files_under(&root().join(folder))).concat();
    paths.retain(|path| !path.with_file_name("").ends_with("include"));
    let trials = paths.into_iter().filter_map(|path| {
        let extensions =
            EXTENSIONS.into_iter().find(|(source, _)| path.extension() == Some(source.as_ref()))?;
        let name = path.strip_prefix(root()).unwrap().display().to_string();
        Some(Trial::test(name, move || {
            test(&path, extensions);
            Ok(())
        }))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
