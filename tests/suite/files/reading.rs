//! Delimited text, as people and programs save it.

use std::collections::BTreeSet;
use std::io::Write;

use flate2::write::GzEncoder;

use super::{copy, read};
use crate::support::{Sandbox, finish};

const MIXED: &str = "name: symbol, age: number";
const CLEAN: &str = "r(\"Ann\", 31).\nr(\"Zoë\", -4).\n";
const SYMBOLS: &str = "x: symbol, y: symbol";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn encodings_and_line_ends_do_not_matter() {
    let text = "Ann\t31\nZoë\t-4\n";
    let marked = format!("\u{feff}{text}");
    for bytes in [
        text.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        text.replace('\n', "\n\n").into(),
        text.replace("31", " 031 ").into(),
        text.replace("31", "3.100e+01").replace("-4", "-4.0").into(),
        gzip(text),
    ] {
        read(MIXED, "", "r.facts", bytes).gives(CLEAN, "");
    }
}

#[test]
fn other_files_stand_in_for_an_absent_one() {
    read(MIXED, "", "r.csv", "Ann,31\nZoë,-4\n").gives(CLEAN, "");
    read(MIXED, "", "r.csv", "\"Ann\";31\r\n\"Zoë\";-4\r\n").gives(CLEAN, "");
    read(MIXED, "", "r.csv", "sep=|\nAnn|31\nZoë|-4\n").gives(CLEAN, "");
    read(MIXED, "", "r.csv", "Age,Town,Name\n31,Oslo,Ann\n-4,Rome,Zoë\n").gives(CLEAN, "");
    read(MIXED, "", "r.tsv", "# People\n# 2 rows\nAnn  31\nZoë  -4\n").gives(CLEAN, "");
    read(MIXED, "", "r.tsv.gz", gzip("Ann\t31\nZoë\t-4\n")).gives(CLEAN, "");
    read(SYMBOLS, "", "r.csv", "Links,\n,\nx,y\na,b\n").gives("r(\"a\", \"b\").\n", "title");
    read(MIXED, "", "R.txt", "").refuses(&["r.facts", "no such file", "filename=\"R.txt\""]);
}

#[test]
fn a_file_that_no_output_depends_on_may_be_missing() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", ".decl a, b(x: number) .input a .output b  b(1).");
    sandbox.run("eval p.dl").gives("b(1).\n", "a.facts: there is no such file, but");
}

#[test]
fn every_guess_about_a_facts_file_is_told() {
    for (text, warning) in [
        ("name\tage\nAnn\t31\nZoë\t-4\n", "r.facts:1: `name\\tage` is skipped as a header"),
        ("All our people\n\nAnn\t31\nZoë\t-4\n", "skipped as a title"),
        ("# People\nAnn\t31\nZoë\t-4\n", "skipped as a comment"),
        ("Ann,31\nZoë,-4\n", "the delimiter is guessed"),
        ("Ann    31\nZoë    -4\n", "the delimiter is guessed"),
        ("Ann\t31\tOslo\nZoë\t-4\tRome\n", "the rest are ignored (2 lines in all)"),
    ] {
        read(MIXED, "", "r.facts", text).gives(CLEAN, warning);
    }
}

#[test]
fn a_facts_file_is_literal() {
    read(SYMBOLS, "", "r.facts", "x\ty\n").gives("r(\"x\", \"y\").\n", "read as a row");
    read(SYMBOLS, "", "r.facts", "\"a\"\tb\n").gives("r(\"\\\"a\\\"\", \"b\").\n", "`rfc4180");
    read(SYMBOLS, "", "r.facts", "a \tb\n").gives("r(\"a \", \"b\").\n", "spaces around");
    read(SYMBOLS, "", "r.facts", "a, b\t\n").gives("r(\"a, b\", \"\").\n", "");
    read("x: symbol", "", "r.facts", "a b\n\n").gives("r(\"\").\nr(\"a b\").\n", "empty symbol");
    read(SYMBOLS, "", "r.facts", "\t\n").gives("r(\"\", \"\").\n", "empty symbols");
    read("", "", "r.facts", "()\n").gives("r().\n", "");
    read("", "", "r.facts", "").gives("", "");
}

#[test]
fn options_settle_what_is_in_doubt() {
    let options = "delimiter=\";\", headers=true, columns=\"2:0\"";
    read(MIXED, options, "r.facts", "a;b;c\n31;x;Ann\n-4;y;Zoë\n").gives(CLEAN, "");
    let options = "skip=1, comment=\"%\", encoding=\"windows-1252\"";
    read(MIXED, options, "r.facts", b"Bob\t7\nAnn\t31\n%x\t1\nZo\xeb\t-4\n").gives(CLEAN, "");
    read(MIXED, "invalid=skip", "r.facts", "Ann\t31\nBob\t?\nZoë\t-4\n").gives(CLEAN, "r.facts:2");
    read("x: float", "decimal=\",\"", "r.facts", "1,5\n").gives("r(1.5).\n", "");
    read(SYMBOLS, "rfc4180=true", "r.facts", "\"a,\"\"\nb\",\n")
        .gives("r(\"a,\\\"\\nb\", \"\").\n", "");
    read(MIXED, "header=true", "r.facts", "").gives("", "the option `header` is ignored");
    read(MIXED, "headers=maybe", "r.facts", "").refuses(&["p.dl:4", "`true` or `false`"]);
    read(MIXED, "columns=\"1\"", "r.facts", "").refuses(&["p.dl:4", "names 1 field"]);
}

#[test]
fn a_header_under_a_title_is_not_silently_a_row() {
    let (options, text) = ("rfc4180=true, headers=true", "Links,\nx,y\na,b\n");
    let (row, both) = ("r(\"a\", \"b\").\n", "r(\"a\", \"b\").\nr(\"x\", \"y\").\n");
    read(SYMBOLS, options, "r.facts", text).gives(both, "r.facts:2: `x,y` looks like the header");
    read(SYMBOLS, &format!("{options}, skip=1"), "r.facts", text).gives(row, "");
    read(SYMBOLS, options, "r.facts", "x,y\nx,y\na,b\n").gives(both, "");
}

#[test]
fn a_bad_row_is_refused_with_its_place_and_a_way_out() {
    let refused = |text: &[u8], parts| read(MIXED, "", "r.facts", text).refuses(parts);
    refused(b"Ann\t31\nBob\tseven\n", &["r.facts:2:5", "`seven` is not a number", "`age`"]);
    refused(b"Ann\t31\nBob 7\n", &["r.facts:2:1", "expected 2 fields", "this line has spaces"]);
    refused(b"Ann\t9223372036854775808\n", &["r.facts:1:5", "out of the range"]);
    refused(b"Ann\t1.200\n", &["in full"]);
    refused(b"Ann\t1.2E+11\n", &["in full"]);
    refused(b"Ann\t1,200\n", &["groups of digits"]);
    refused(b"Ann\t1.5\n", &["declare the column a `float`"]);
    refused(b"Ann\t31\nZo\xeb\t-4\n", &["r.facts:2:3", "encoding="]);
    refused(b"PK\x03\x04", &["zip archive"]);
    refused(&gzip("Ann\t31\n")[..20], &["r.facts", "cannot read it"]);
    read(SYMBOLS, "", "r.facts", "a,b;c\nd,e;f\n").refuses(&["commas or by semicolons"]);
    read(SYMBOLS, "", "r.csv", "a,b\n\"c,d\ne,f\n").refuses(&["r.csv:2:1", "never closed"]);
    read("x: float", "", "r.facts", "1,5\n").refuses(&["decimal=\",\""]);
}

#[test]
fn standard_input_is_a_file() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", copy(MIXED, "IO=stdin", ""));
    finish(sandbox.command("eval p.dl"), "Zoë\t-4\nAnn\t31\n").gives(CLEAN, "");
}

#[test]
fn quotes_and_line_numbers_survive_the_cuts_between_threads() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut row =
        |_| ("line\n".repeat(random.usize(..40)) + "end", random.i64(..) >> random.u8(..64));
    let rows: BTreeSet<(String, i64)> = (0..6000).map(&mut row).collect();
    let text: String = rows.iter().rev().map(|(name, age)| format!("\"{name}\",{age}\n")).collect();
    let facts: String = rows.iter().map(|(name, age)| format!("r({name:?}, {age}).\n")).collect();
    read(MIXED, "rfc4180=true", "r.facts", &text).gives(&facts, "");
    let place = format!("r.facts:{}:3", text.lines().count() + 1);
    read(MIXED, "rfc4180=true", "r.facts", text + "a,b\n").refuses(&[&place]);
}

#[test]
fn a_quoted_field_may_have_lines_that_are_longer_than_a_block() {
    let (sandbox, long) = (Sandbox::new(), "x".repeat(1_200_000));
    sandbox.write("p.dl", copy(MIXED, "rfc4180=true", ""));
    sandbox.write("r.facts", format!("a,1\n\"first\n{long}\",2\nz,3\n"));
    let expected = format!("r(\"a\", 1).\nr(\"first\\n{long}\", 2).\nr(\"z\", 3).\n");
    assert!(sandbox.ok("eval p.dl -j 1 --timeout 60") == expected);
}

#[test]
fn a_spare_field_that_later_rows_lack_is_refused() {
    let text = "Smith,J,x\n".repeat(300) + &"a,b\n".repeat(300);
    read(SYMBOLS, "", "r.csv", text).refuses(&["r.csv:1", "found 3"]);
}

#[test]
fn a_list_as_long_as_the_data_needs_no_stack() {
    let list = "[1, ".repeat(100_000) + "nil" + &"]".repeat(100_000);
    read("list: List", "", "r.facts", &list).gives(&format!("r({list}).\n"), "");
}
