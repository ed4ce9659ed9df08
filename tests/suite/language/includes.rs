//! Programs in several files, and as editors save them.

use crate::support::Sandbox;

#[test]
fn includes_are_found_beside_their_file_and_by_flag() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "src/main.dl",
        "#include \"part/a.dl\"\n.include \"lib.dl\"\n#include <lib.dl>\nR(SIZE).",
    );
    sandbox.write("src/part/a.dl", "#include \"b.dl\"\n#include \"b.dl\"");
    sandbox.write("src/part/b.dl", "#pragma once\n.decl R(x: number) .output R");
    sandbox.write("lib/lib.dl", ".once\n.decl unused() R(1).");
    assert_eq!(sandbox.ok("eval src/main.dl -I lib -M SIZE=7"), "R(1).\nR(7).\n");
    assert!(sandbox.fails(1, "eval src/main.dl").contains("name its folder with `-I`"));
}

#[test]
fn an_error_names_the_included_file_and_its_line() {
    let sandbox = Sandbox::new();
    sandbox
        .write("main.dl", ".decl R(x: number)\n#include \"facts.dl\"")
        .write("facts.dl", "R(1).\n\nR(x).");
    let error = sandbox.fails(1, "eval main.dl");
    assert!(error.contains("facts.dl:3:3") && error.contains("3 | R(x)."), "{error}");
}

#[test]
fn a_cycle_of_includes_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("a.dl", "#include \"b.dl\"").write("b.dl", ".include \"a.dl\"");
    assert!(sandbox.fails(1, "eval a.dl").contains("includes itself without end"));
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let text = "#define E \\\n\"é\"\n// a comment\n.decl R(x: symbol)\n.output R\nR(E).";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let sandbox = Sandbox::new();
    for bytes in [
        marked.clone().into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
    ] {
        sandbox.write("part.dl", bytes).write("main.dl", "#include \"part.dl\"");
        assert_eq!([sandbox.ok("eval part.dl"), sandbox.ok("eval main.dl")], ["R(\"é\").\n"; 2]);
    }
    sandbox.write("part.dl", b"\n// \xe9\n");
    assert!(sandbox.fails(1, "eval main.dl").contains("line 2 is not valid UTF-8"));
}
