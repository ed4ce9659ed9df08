//! Random files: none causes a panic, and the quick way through a line agrees with the careful one.

use calmlog::{Database, Options, Program, Value};

use crate::support::Sandbox;

const MARKS: [&str; 5] = ["\t", ",", ";", " ", "|"];

const JUNK: [&str; 28] = [
    "\t",
    ",",
    ";",
    " ",
    "\n",
    "\r\n",
    "\r",
    "\"",
    "\"\"",
    "#",
    "# ",
    "[",
    "]",
    "(",
    ")",
    "$",
    "{",
    "}",
    ":",
    "\\",
    "-",
    ".",
    "e",
    "0x",
    "é",
    "nil",
    "x",
    "99999999999999999999",
];

/// Good rows of these types, with some junk put in.
fn scrambled(types: &[&str], json: bool, random: &mut fastrand::Rng) -> String {
    let mark = MARKS[random.usize(..MARKS.len())];
    let mut text = String::new();
    for _ in 0..random.usize(..8) {
        let field = |ty: &&str| match *ty {
            "number" => (random.i64(..) >> random.u8(..64)).to_string(),
            "Pair" => format!("[{}, \"b\"]", random.u8(..)),
            _ if json => format!("\"{}\"", random.alphanumeric()),
            _ => (0..random.usize(..12)).map(|_| random.alphanumeric()).collect(),
        };
        let fields: Vec<_> = types.iter().map(field).collect();
        text += &if json { format!("[{}]\n", fields.join(",")) } else { fields.join(mark) + "\n" };
    }
    for _ in 0..random.usize(..4) {
        let at = (random.usize(..=text.len())..).find(|&at| text.is_char_boundary(at)).unwrap();
        text.insert_str(at, JUNK[random.usize(..JUNK.len())]);
    }
    text
}

/// The rows and the warnings, or the error.
fn read(program: &Program, sandbox: &Sandbox) -> Result<(Vec<Vec<Value>>, String), String> {
    let mut database = Database::with_options(program, Options::new().threads(1)).unwrap();
    database.read_files(sandbox.path("")).map_err(|error| error.to_string())?;
    let warnings = format!("{:?}", database.take_warnings());
    Ok((database.evaluate().unwrap().rows("r").unwrap().collect(), warnings))
}

#[test]
fn a_scrambled_file_is_read_one_way_or_refused() {
    let schemas: [&[&str]; 5] = [
        &["symbol"],
        &["number", "number"],
        &["symbol", "symbol"],
        &["symbol", "number", "symbol"],
        &["Pair", "symbol"],
    ];
    let files = [
        ("r.facts", "name=r"),
        ("r.csv", "name=r"),
        ("r.facts", "delimiter=\",\""),
        ("r.facts", "rfc4180=true"),
        ("r.json", "IO=jsonfile"),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for (types, (name, options)) in schemas.iter().flat_map(|types| files.map(|file| (types, file)))
    {
        let columns: Vec<_> = types.iter().zip('x'..).map(|(ty, x)| format!("{x}: {ty}")).collect();
        let compile =
            |options: &str| Program::compile(&super::copy(&columns.join(", "), options, ""));
        // A decimal comma means nothing to these columns, but it turns the quick way off.
        let (quick, careful) = (compile(options), compile(&format!("{options}, decimal=\",\"")));
        let (quick, careful, sandbox) = (quick.unwrap(), careful.unwrap(), Sandbox::new());
        let mut accepted = 0;
        for _ in 0..60 {
            let text = scrambled(types, name == "r.json", &mut random);
            let outcome = read(&quick, sandbox.write(name, &text));
            assert_eq!(outcome, read(&careful, &sandbox), "{name} {options} {types:?} {text:?}");
            accepted += usize::from(outcome.is_ok_and(|(rows, _)| !rows.is_empty()));
        }
        assert!(accepted > 0, "{name} {options} {types:?}");
    }
}
