//! The library agrees with Rust, in both editions and at every size.

use proptest::prelude::*;
use quintet_core::{BufferHost, Loader, Machine, Settings, Source, Stop};
use quintet_ok::{Edition, Model, Rom, Vm};
use quintet_testkit::seeded;

/// The data stack and the output. The return stack must be left empty.
fn run(model: Model, text: &str, input: &str) -> (Vec<u8>, String) {
    let source = Source::decode("test", format!("include std {text}")).unwrap();
    let rom = Rom::assemble(&source, model, &Loader::default()).unwrap().with_wrap_warnings();
    let (mut vm, mut host) =
        (Vm::new(&rom, &Settings::default()).unwrap(), BufferHost::with_input(input));
    assert_eq!(vm.run(&mut host, 1_000_000), Stop::Halted(0), "{text}");
    assert_eq!((vm.return_stack(), &host.warnings[..]), (&[][..], &[][..]), "{text}");
    (vm.stack().to_vec(), String::from_utf8(host.output).unwrap())
}

/// A size, with the suffix that names it.
#[derive(Clone, Copy, Debug)]
struct Size(u8, &'static str);

impl Size {
    fn cut(self, number: u64) -> u64 {
        number & ((1 << (8 * self.0)) - 1)
    }

    fn bytes(self, numbers: &[u64]) -> Vec<u8> {
        numbers.iter().flat_map(|n| n.to_be_bytes()[8 - usize::from(self.0)..].to_vec()).collect()
    }
}

fn model_and_size() -> impl Strategy<Value = (Model, Size)> {
    let edition = prop::sample::select(&[Edition::Draft, Edition::November2025][..]);
    (edition, 1..=4u8, 0..=4u8).prop_map(|(edition, word, size)| {
        let suffix = ["", "1", "2", "3", "4"][usize::from(size)];
        (Model::new(edition, word).unwrap(), Size(if size == 0 { word } else { size }, suffix))
    })
}

fn number() -> impl Strategy<Value = u64> {
    prop_oneof![0..3u64, Just(u64::MAX), (any::<u64>(), 32..64).prop_map(|(n, by)| n >> by)]
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn words_compute_what_they_say((model, size) in model_and_size(), a in number(), b in number()) {
        let (a, b, Size(bytes, suffix)) = (size.cut(a), size.cut(b), size);
        let (quotient, rest) = (a.checked_div(b).unwrap_or(0), a.checked_rem(b).unwrap_or(0));
        let numbers: [(&str, &[u64]); 15] = [
            ("add", &[a + b]), ("sub", &[a.wrapping_sub(b)]), ("mul", &[a * b]),
            ("div", &[quotient]), ("mod", &[rest]), ("divmod", &[rest, quotient]),
            ("and", &[a & b]), ("or", &[a | b]), ("xor", &[a ^ b]),
            ("not", &[a, !b]), ("neg", &[a, b.wrapping_neg()]),
            ("inc", &[a, b + 1]), ("dec", &[a, b.wrapping_sub(1)]),
            ("nip", &[b]), ("over", &[a, b, a]),
        ];
        let stack = |word: &str| run(model, &format!("{a}:{bytes} {b}:{bytes} {word}{suffix}"), "").0;
        for (word, expected) in numbers {
            prop_assert_eq!(stack(word), size.bytes(expected), "{}", word);
        }
        let flags = [("eq", a == b), ("ne", a != b), ("lt", a < b), ("le", a <= b), ("gt", a > b), ("ge", a >= b)];
        for (word, holds) in flags {
            prop_assert_eq!(stack(word), [255 * u8::from(holds)], "{}", word);
        }
        prop_assert_eq!(stack(&format!("7:{bytes} rot")), size.bytes(&[b, 7, a]));
        prop_assert_eq!(stack(&format!("narrow{suffix} widen")), size.bytes(&[a, b & 255]));
        prop_assert_eq!(stack(&format!("psh{bytes} peek{bytes} pop")), size.bytes(&[a, b, b]));
    }

    #[test]
    fn numbers_are_printed((model, size) in model_and_size(), n in number()) {
        // With 1-byte words, the edition 2025.11 has no output.
        prop_assume!(model.edition() == Edition::Draft || model.word_size() > 1);
        let (n, Size(bytes, suffix)) = (size.cut(n), size);
        let hex = format!("{:01$x}", n, 2 * usize::from(bytes));
        for (word, expected) in [("print", n.to_string()), ("print-hex", hex)] {
            prop_assert_eq!(run(model, &format!("{n}:{bytes} {word}{suffix}"), ""), (vec![], expected));
        }
    }

    #[test]
    fn numbers_are_read(word in 1..=4u8, bytes in 1..=4u8, n in number(), end in prop::sample::select(&["", " x"][..])) {
        let (model, size) = (Model::new(Edition::Draft, word).unwrap(), Size(bytes, ""));
        let read = |input: &str| run(model, &format!("read{bytes}"), input).0;
        prop_assert_eq!(read(&format!(" \n{n}{end}")), [size.bytes(&[n]), vec![255]].concat());
        prop_assert_eq!(read(end), [size.bytes(&[0]), vec![0]].concat());
    }
}
