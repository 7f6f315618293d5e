//! The end of a program's output, for showing beside its grid.

use quintet_core::syntax::is_unprintable;

/// More than a screenful.
const KEPT: usize = 1 << 14;

#[derive(Clone, Debug, Default)]
pub(crate) struct Transcript(Vec<u8>);

impl Transcript {
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
        if self.0.len() > 2 * KEPT {
            self.0.drain(..self.0.len() - KEPT);
        }
    }

    /// A copy of no more than its last `bytes`.
    pub(crate) fn tail(&self, bytes: usize) -> Transcript {
        Transcript(self.0[self.0.len().saturating_sub(bytes)..].to_vec())
    }

    /// The last `count` lines, wrapped at `width`. The last is the one being written.
    ///
    /// No control character gets through. A return, or an escape code that sends the cursor home,
    /// still starts its line or page afresh, since that is how programs animate.
    pub(crate) fn last_lines(&self, width: usize, count: usize) -> Vec<String> {
        let (mut lines, mut line) = (Vec::new(), Vec::new());
        let text = String::from_utf8_lossy(&self.0);
        let mut characters = text.chars().peekable();
        while let Some(character) = characters.next() {
            match character {
                '\n' => lines.push(std::mem::take(&mut line)),
                '\r' if characters.peek().is_some_and(|&next| next != '\n') => line.clear(),
                '\t' => line.resize((line.len() / 8 * 8 + 8).min(width), ' '),
                '\x1b' if characters.next_if_eq(&'[').is_some() => {
                    if characters.find(|it| ('@'..='~').contains(it)) == Some('H') {
                        (lines, line) = (Vec::new(), Vec::new());
                    }
                }
                _ if is_unprintable(character) => {}
                _ if line.len() < width => line.push(character),
                _ => lines.push(std::mem::replace(&mut line, vec![character])),
            }
        }
        lines.push(line);
        lines[lines.len().saturating_sub(count)..].iter().map(String::from_iter).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(output: &str) -> Vec<String> {
        let mut transcript = Transcript::default();
        transcript.push(output.as_bytes());
        transcript.last_lines(10, 3)
    }

    #[test]
    fn long_lines_wrap_and_only_the_last_are_kept() {
        assert_eq!(lines("one\r\ntwo\tx\n0123456789é"), ["two     x", "0123456789", "é"]);
        assert_eq!(lines(&"\n".repeat(100_000)), ["", "", ""]);
    }

    #[test]
    fn control_characters_never_get_through() {
        assert_eq!(lines("old\n\x1b[2J\x1b[H\x1b[31mred\x07\x1b]0;\n10%\r20%"), ["red]0;", "20%"]);
    }
}
