//! Programs with hot loops, many of which rewrite themselves.

use proptest::prelude::*;
use proptest::sample::select;

/// Runs along row 0. Loops come back, and `else` parts go round, on lanes below it.
#[derive(Clone, Debug)]
enum Code {
    Straight(String),
    /// Runs its body until that leaves something other than 0.
    Until(Vec<Code>),
    /// Runs the first part if the test leaves something other than 0, and else the second.
    If(String, Vec<Code>, String),
}

#[derive(Default)]
struct Canvas(Vec<Vec<u8>>);

impl Canvas {
    fn write(&mut self, x: usize, y: usize, text: &str) -> usize {
        self.0.resize(self.0.len().max(y + 1), Vec::new());
        let (row, end) = (&mut self.0[y], x + text.len());
        row.resize(row.len().max(end), b' ');
        row[x..end].copy_from_slice(text.as_bytes());
        end
    }

    /// Lays `codes` out from column `x`. Gives the next column, and the lowest lane used.
    fn lay_out(&mut self, mut x: usize, codes: &[Code]) -> (usize, usize) {
        let mut lanes = 0;
        for code in codes {
            match code {
                Code::Straight(text) => x = self.write(x, 0, text),
                Code::Until(body) => {
                    let (end, inner) = self.lay_out(x + 1, body);
                    self.write(x, 0, ">");
                    self.write(x, inner + 1, "^");
                    self.write(end + 1, inner + 1, "<");
                    x = self.write(end, 0, "_vT");
                    lanes = lanes.max(inner + 1);
                }
                Code::If(test, then, otherwise) => {
                    let fork = self.write(x, 0, test) + 1;
                    self.write(fork - 1, 0, "_vT");
                    let (end, inner) = self.lay_out(fork + 2, then);
                    let join = end.max(self.write(fork, inner + 1, &format!(">{otherwise}")));
                    self.write(join, inner + 1, "^");
                    x = self.write(join, 0, ">");
                    lanes = lanes.max(inner + 1);
                }
            }
        }
        (x, lanes)
    }

    fn text(&self) -> String {
        self.0.iter().map(|row| format!("{}\n", String::from_utf8_lossy(row))).collect()
    }
}

/// Code that pushes `number`, which is below 240.
fn number(number: u8) -> String {
    if number < 16 {
        format!("{number:x}")
    } else {
        format!("{:x}f*{:x}+", number / 15, number % 15)
    }
}

fn one_of(pieces: &'static str) -> impl Strategy<Value = String> {
    select(pieces.split(' ').collect::<Vec<_>>()).prop_map(str::to_owned)
}

/// Code that leaves the depth as it found it.
fn balanced() -> impl Strategy<Value = String> {
    prop_oneof![
            4 => one_of("1+ 3* 7- 5r 2/ 7/ 9% a| 1L 3R ~ ! S D* D7Rr D3L+ 5G 3= 0S- 9SG 1SL f+f*d%"),
            2 => one_of("f0g+ f1g* f2gr Df0m Df1m Df2m f0g1+f0m f1gSf1m f2g3*1+f2m f1gf0gf1mf0m"),
            2 => one_of("7&eSg D3&fSg+ DD7&eSm DD3&fSm D7&D8+Sg+ DD3&c+f1g7&m D3&c+1g- DD3&c+1m"),
            1 => one_of("DD8Rc+Sff2+*&g+ D9L7&D8Rc+Sff2+*&gr DDf5f**&D8Rc+Sff2+*&m Df0g7*D8R1+Sff2+*&m"),
    1 => one_of("f0g7&/ f0g1|/ f1g1|% D1|f0-S/+ 01-/ 1f4*3+L+ 1f4*3+Lf0g1&2*1-/r f1gL f2gR f0gG"),
        ]
}

/// Code that writes an instruction into the first rows, where it is likely to be run.
fn rewrite() -> impl Strategy<Value = String> {
    let value = prop_oneof![
        select(&b"+-*D1 7SP!_v>\"EH~z"[..]).prop_map(number),
        one_of("D1&2*\"+\"+ D7&\"0\"+ D f0g1&\"!\"+ f0g3&\"1\"+"),
    ];
    let column = || (0..48u8).prop_map(number);
    prop_oneof![
            3 => (value, prop_oneof![column(), one_of("f0gf& f1g7&4*")], select(&[0, 0, 0, 1][..]))
                .prop_map(|(value, x, y)| format!("{value}{y}{x}m")),
            1 => column().prop_map(|x| format!("0{x}g1r0{x}m")),
            1 => column().prop_map(|x| format!("0{x}g0{x}m")),
    // The address is computed, and is the same on every lap.
    2 => column().prop_map(|x| format!("0{x}g0ffg!{x}+m")),
        ]
}

fn straight() -> impl Strategy<Value = String> {
    prop_oneof![
        30 => balanced(),
        10 => one_of("0 1 5 f D D S P + - * & | r G = L R f0g f1m \"ab\" \"_\" DDD PPP +++"),
        4 => one_of("{ } [ ] D] s s+ n+ Q~ Q1 i+ W 0\"hi\"' 1l z"),
        2 => one_of("\"+\"E D1&2*\"+\"+E D3&\"0\"+E E \"DE\"E 1x D1&1+x>> 0y 00` #"),
        1 => one_of("/ % g m Dg f0gDm @ B DD` ?"),
        5 => rewrite(),
    ]
}

fn test() -> impl Strategy<Value = String> {
    one_of("D1& D3& D2&! D D5G D3% f0g1& f0gf1gG Df0g= D7r 1 0 s1& 1&")
}

fn codes() -> impl Strategy<Value = Vec<Code>> {
    use prop::collection::vec;
    let run = |piece: BoxedStrategy<String>| vec(piece, 0..3).prop_map(|pieces| pieces.concat());
    let diamond = (test(), run(balanced().boxed()), run(balanced().boxed()))
        .prop_map(|(test, then, otherwise)| Code::If(test, vec![Code::Straight(then)], otherwise));
    let leaf = prop_oneof![6 => straight().prop_map(Code::Straight), 1 => diamond];
    let code = leaf.prop_recursive(3, 12, 4, move |inner| {
        let counted = (3..8u8, 1..16u8)
            .prop_map(|(cell, period)| format!("d{cell:x}g1+Dd{cell:x}m{period:x}%!"));
        prop_oneof![
            2 => (vec(inner.clone(), 0..5), prop_oneof![3 => counted, 1 => test()]).prop_map(
                |(mut body, test)| {
                    body.push(Code::Straight(test));
                    Code::Until(body)
                }
            ),
            1 => (test(), vec(inner, 0..3), run(straight().boxed()))
                .prop_map(|(test, then, otherwise)| Code::If(test, then, otherwise)),
        ]
    });
    vec(code, 1..5)
}

/// Nested loops and choices, inside one more loop, as row 0 wraps.
fn structured() -> impl Strategy<Value = String> {
    let header = select(&["", "\\sy:10/\n", "\\sy:10/\n", "\\sx:100/sy:10/\n"][..]);
    (header, one_of(" 7 123 fedcba98"), codes()).prop_map(|(header, start, codes)| {
        let mut canvas = Canvas::default();
        let x = canvas.write(0, 0, &format!("{start}#"));
        let (end, _) = canvas.lay_out(x, &codes);
        canvas.write(end, 0, "@");
        header.to_owned() + &canvas.text()
    })
}

/// A small torus of any instructions, with any warp and vector.
fn soup() -> impl Strategy<Value = String> {
    const CELLS: &[u8] = b"    00112233456f++--*/%&|rLR~!G=SSPDDD<>^vTTKKxyB_Q`#@ggmmE\"[]{}'snz";
    let byte = || select(&[0u8, 0, 0, 1, 1, 2, 3, 0xff, 0xfe, 0x80][..]);
    let cells = prop::collection::vec(select(CELLS), 12..80);
    (cells, 3..12usize, [byte(), byte(), byte()]).prop_map(|(cells, width, [wx, wy, vy])| {
        let rows = Canvas(cells.chunks(width).map(<[u8]>::to_vec).collect());
        format!("\\wx:{wx:x}/wy:{wy:x}/vy:{vy:x}/\n{}", rows.text())
    })
}

pub(crate) fn program() -> impl Strategy<Value = String> {
    prop_oneof![4 => structured(), 1 => soup()]
}
