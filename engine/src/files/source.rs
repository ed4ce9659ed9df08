//! Opens a file as UTF-8, whatever its compression and encoding.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

use super::{fault, protect};
use crate::{Context, Error, Progress, Result};

/// Stands for bytes that have no meaning in the file's encoding. It is never valid in UTF-8, so
/// the reader of the text reports it, at its line.
const MALFORMED: u8 = 0xff;

/// How many of its first bytes tell what a file is.
const HEAD: usize = 64;

/// How the files begin that are most often mistaken for text.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"SQLite format 3\0", "an SQLite database, which needs `IO=sqlite`"),
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "a workbook; save it as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz; only gzip is read"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; only gzip is read"),
    (b"\xff\xfe\0\0", "in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "in UTF-32; save it as UTF-8"),
];

pub struct Source {
    pub name: String,
    /// The bytes of the file on disk, or 0.
    pub size: u64,
    /// It has a byte-order mark or another encoding, which no result has.
    pub recoded: bool,
    bytes: Box<dyn Read + Send>,
}

/// The whole text of a file, with any line ends as `\n`. No result will replace the file.
pub fn read_text(path: &Path, context: &Context) -> Result<String> {
    let text = Source::open(path, None, context)?.into_text(context)?;
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

/// The text of a stream, as its byte-order mark has it, without waiting for more than has come.
pub fn as_it_comes(bytes: impl Read) -> impl BufRead {
    let mut decoder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    BufReader::new(decoder.utf8_passthru(true).strip_bom(true).build(bytes))
}

impl Source {
    pub fn open(
        path: &Path,
        encoding: Option<&'static Encoding>,
        context: &Context,
    ) -> Result<Source> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        protect(path, context);
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        Ok(Source { size, ..Source::new(name, Box::new(file), encoding)? })
    }

    pub fn new(
        name: String,
        mut bytes: Box<dyn Read + Send>,
        encoding: Option<&'static Encoding>,
    ) -> Result<Source> {
        let peek = |bytes: &mut Box<dyn Read + Send>| {
            let mut head = Vec::new();
            bytes
                .take(HEAD as u64)
                .read_to_end(&mut head)
                .map_err(|error| unreadable(&name, &error))?;
            Ok::<_, Error>(head)
        };
        let mut head = peek(&mut bytes)?;
        if head.starts_with(b"\x1f\x8b") {
            bytes = Box::new(MultiGzDecoder::new(Cursor::new(head).chain(bytes)));
            head = peek(&mut bytes)?;
        }
        if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
            return Err(fault(name, format!("this file is {what}"), None));
        }
        let unmarked = || (encoding.or_else(|| unmarked_utf16(&head)).unwrap_or(UTF_8), 0);
        let (encoding, mark) = Encoding::for_bom(&head).unwrap_or_else(unmarked);
        bytes = Box::new(Cursor::new(head.split_off(mark)).chain(bytes));
        if encoding != UTF_8 {
            let decoder = Some(encoding.new_decoder_without_bom_handling());
            let bytes_in = BufReader::with_capacity(1 << 16, bytes);
            bytes = Box::new(Recoder { bytes: bytes_in, decoder, ready: Cursor::default() });
        }
        Ok(Source { name, size: 0, recoded: mark > 0 || encoding != UTF_8, bytes })
    }

    /// Appends `count` bytes to `buffer`, or says that the file ended first.
    pub fn read(&mut self, count: usize, buffer: &mut Vec<u8>) -> Result<bool> {
        let read = self.bytes.by_ref().take(count as u64).read_to_end(buffer);
        Ok(read.map_err(|error| unreadable(&self.name, &error))? < count)
    }

    pub fn into_text(mut self, context: &Context) -> Result<String> {
        let mut bytes = Vec::new();
        while !self.read(1 << 22, &mut bytes)? {
            context.check(Progress::default())?;
        }
        String::from_utf8(bytes).map_err(|error| {
            let place = locate(&self.name, 1, error.as_bytes(), error.utf8_error().valid_up_to());
            fault(place, "this is not UTF-8 text", Some("save the file as UTF-8".to_owned()))
        })
    }
}

/// `file:line:column` of the byte `at` of `text`, which starts on line `first_line`.
pub fn locate(file: &str, first_line: usize, text: &[u8], at: usize) -> String {
    let start = memchr::memrchr(b'\n', &text[..at]).map_or(0, |end| end + 1);
    let column = text[start..at].iter().filter(|&&byte| byte & 0xc0 != 0x80).count() + 1;
    format!("{file}:{}:{column}", first_line + count_lines(&text[..start]))
}

pub fn count_lines(text: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', text).count()
}

/// Whether a file that starts with `text` would be taken for anything but plain UTF-8.
pub fn is_marked(text: &[u8]) -> bool {
    Encoding::for_bom(text).is_some()
        || unmarked_utf16(&text[..text.len().min(HEAD)]).is_some()
        || FOREIGN.iter().any(|(magic, _)| text.starts_with(magic))
}

fn unreadable(name: &str, error: &io::Error) -> Error {
    fault(name, format!("cannot read it: {error}"), None)
}

/// UTF-16 without a mark shows in Latin text, where every other byte is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (pairs, []) = head.as_chunks::<2>() else { return None };
    let zero_at = |at: usize| pairs.iter().all(|pair| pair[at] == 0 && pair[1 - at] != 0);
    [UTF_16BE, UTF_16LE]
        .into_iter()
        .zip(0..)
        .find_map(|(encoding, at)| (pairs.len() > 1 && zero_at(at)).then_some(encoding))
}

struct Recoder {
    bytes: BufReader<Box<dyn Read + Send>>,
    /// `None` after the last byte.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl Read for Recoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.ready.read(out)?;
            let Some(decoder) = self.decoder.as_mut().filter(|_| count == 0 && !out.is_empty())
            else {
                return Ok(count);
            };
            let bytes = self.bytes.fill_buf()?;
            let last = bytes.is_empty();
            let mut text = vec![0; 3 * bytes.len() + 16];
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut text, last);
            self.bytes.consume(read);
            text.truncate(written);
            let malformed = matches!(result, DecoderResult::Malformed(..));
            if malformed {
                text.push(MALFORMED);
            }
            if last || malformed {
                self.decoder = None;
            }
            self.ready = Cursor::new(text);
        }
    }
}
