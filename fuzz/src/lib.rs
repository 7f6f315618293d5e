//! Turns a fuzzer's bytes into what the targets need.

mod hivm;

pub use hivm::hivm_program;
use quintet_core::{BufferHost, Loader, Settings, Source};
use quintet_debugger::{Debugger, Options};
use quintet_picture::KeyScript;

/// Any bytes decode to text with LF line ends and sound offsets, or are refused.
pub fn source_reader(bytes: &[u8]) {
    let Ok(source) = Source::decode("fuzz", bytes) else { return };
    assert!(!source.text().contains('\r'));
    assert_eq!(source.text().len(), source.bytes().len());
    let span = source.span(bytes.len() / 3..bytes.len() / 2);
    let line = source.line(span.position().line).unwrap();
    assert!(line.range().start <= span.range().start && span.range().start <= line.range().end);
}

/// Any bytes are a script whose changes come in order, or are refused with an error.
pub fn key_script(bytes: &[u8]) {
    let Ok(source) = Source::decode("fuzz", bytes) else { return };
    match KeyScript::parse(&source) {
        Ok(script) => {
            let changes = std::iter::successors(Some(0), |&step| script.next_change(step));
            assert!(changes.is_sorted_by(|a, b| a < b));
        }
        Err(diagnostics) => assert!(diagnostics.errors() > 0),
    }
}

/// Any commands, on any machine, get an answer or an error that is safe to print.
pub fn debugger_script(bytes: &[u8]) {
    let programs = [
        (quintet_xusto::TOOLCHAIN, "1+D50m"),
        (quintet_ok::TOOLCHAIN, "(a) #01 #000010 str1 .a jmp"),
        (quintet_brief::TOOLCHAIN, "a 3 repeat : a 1 forward ;"),
        (quintet_slexip::TOOLCHAIN, "a: INC 99 \n JMP a"),
        (
            quintet_hivm::TOOLCHAIN,
            ".sub a \n arraynew $r0, $zero \n arraypush $r0, $r0 \n call a, $r1",
        ),
    ];
    let (toolchain, text) = programs[bytes.len() % programs.len()];
    let program = quintet_testkit::assemble(toolchain, &Loader::default(), text);
    let (mut options, host) = (Options::default(), &mut BufferHost::default());
    options.max_steps = Some(100);
    let machine = program.start(&Settings::default()).unwrap();
    let mut debugger = Debugger::new(machine, program.source_map(), "fuzz", options, host);
    for line in String::from_utf8_lossy(bytes).lines().take(20) {
        let lines = debugger
            .execute(line, host)
            .map_or_else(|error| vec![error.message], |reply| reply.lines);
        assert!(!lines.concat().contains(char::is_control), "{lines:?}");
    }
}

/// One of ok's eight models, chosen by the input's length so that any file can be a seed.
pub fn ok_model(bytes: &[u8]) -> Loader<'static> {
    Loader::default()
        .with_option("word-size", ["1", "2", "3", "4"][bytes.len() % 4])
        .with_option("edition", ["draft", "2025.11"][bytes.len() / 4 % 2])
}

/// A chunk and its disassembly have different sources, so round trips leave the source out.
pub fn stripping() -> Loader<'static> {
    Loader::default().with_option("strip", "")
}

/// A GIF of these pixels, but for the first byte, which gives the width.
pub fn gif_of(bytes: &[u8]) -> Vec<u8> {
    let (&first, pixels) = bytes.split_first().unwrap_or((&0, &[]));
    let width = u16::from(first % 32) + 1;
    let height = (pixels.len() / usize::from(width) + 1).min(1000) as u16;
    let mut pixels = pixels.to_vec();
    pixels.resize(usize::from(width * height), 0);
    let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[0; 768]).unwrap();
    encoder.write_frame(&gif::Frame::from_indexed_pixels(width, height, pixels, None)).unwrap();
    encoder.into_inner().unwrap()
}
