//! Generated networks, and files as people really save them.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use calmlog::{Network, Program, Schedule, Topology};

use crate::support::{Sandbox, checkout};

type Links = Vec<(String, String, i64)>;

fn links(path: &Path, weight: Option<&str>) -> calmlog::Result<Links> {
    let program = Program::compile(".decl L(a: node, b: node, w: number) .input L .output L")?;
    let mut network = Network::new(&program, &Topology::read(path, weight)?);
    network.fill_links("L")?;
    Ok(network.run(Schedule::Fixpoint)?.outputs.rows("L")?.collect())
}

fn read(contents: impl AsRef<[u8]>) -> calmlog::Result<Links> {
    links(&Sandbox::new().write("net", contents).path("net"), None)
}

#[test]
fn generated_networks_have_their_shapes() {
    for (description, expected) in [
        ("line:1", ""),
        ("ring:2", "01"),
        ("line:3", "01 12"),
        ("ring:4", "01 03 12 23"),
        ("star:4", "01 02 03"),
        ("complete:3", "01 02 12"),
        ("tree:5", "01 02 13 14"),
        ("grid:3x2", "01 03 12 14 25 34 45"),
        ("random:4:9", "01 02 03 12 13 23"),
    ] {
        let topology = Topology::generate(description, 0).unwrap();
        let mut links: Vec<_> =
            topology.links().map(|(a, b)| if a < b { a + &b } else { b + &a }).collect();
        links.sort();
        assert_eq!(links.join(" "), expected, "{description}");
    }
}

#[test]
fn a_random_network_has_its_degree_and_follows_the_seed() {
    let links = |seed| -> BTreeSet<_> {
        let topology = Topology::generate("random:100:5", seed).unwrap();
        topology.links().flat_map(|(a, b)| [(a.clone(), b.clone()), (b, a)]).collect()
    };
    assert_eq!(links(0).len(), 500);
    assert_eq!(links(0), links(0));
    assert_ne!(links(0), links(1));
}

#[test]
fn all_formats_give_one_network() {
    let expected = links(&checkout("examples/topologies/abilene.tsv"), None).unwrap();
    assert_eq!(expected.len(), 28);
    for format in ["gml", "graphml", "json"] {
        let path = checkout(&format!("examples/topologies/abilene.{format}"));
        assert_eq!(links(&path, Some("km")).unwrap(), expected, "{format}");
        assert!(links(&path, None).unwrap().iter().all(|link| link.2 == 1));
        assert!(links(&path, Some("miles")).unwrap_err().to_string().contains("have `km`"));
    }
}

#[test]
fn edge_lists_mean_the_same_however_they_were_saved() {
    let clean = fs::read_to_string(checkout("examples/topologies/abilene.tsv")).unwrap();
    let each_line = |rewrite: fn(Vec<&str>) -> String| -> String {
        clean.lines().map(|line| rewrite(line.split('\t').collect()) + "\n").collect()
    };
    let expected = read(&clean).unwrap();
    for saved in [
        format!("\u{feff}{}", clean.replace('\n', "\r\n").trim_end()),
        clean.replace('\n', "\r"),
        clean.replace('\n', "\n\n"),
        format!("# Abilene, 11 nodes\n#\n{clean}"),
        format!("from\tto\tkm\n{clean}"),
        format!("The Abilene backbone\n{clean}"),
        format!("Abilene backbone,,\n\nCity A,City B,Distance\n{}", clean.replace('\t', ",")),
        format!("sep=;\nSource;Target;Weight\n{}", clean.replace('\t', ";")),
        clean.replace('\t', ", "),
        clean.repeat(2),
        each_line(|f| format!("{} \t {}\t {:0>6} \tmore", f[0], f[1], f[2])),
        each_line(|f| format!("\"{}\" \"{}\" {}.0", f[0], f[1], f[2])),
        each_line(|f| format!("{:20}{:20}{}", f[0], f[1], f[2])),
        each_line(|f| format!("\"{}\",\"{}\",\"{}\" # a link", f[1], f[0], f[2])),
    ] {
        assert_eq!(
            read(&saved).unwrap_or_else(|error| panic!("{error}\n{saved}")),
            expected,
            "{saved}"
        );
    }
    let wide = "\u{feff}".encode_utf16().chain(clean.encode_utf16()).flat_map(u16::to_le_bytes);
    assert_eq!(read(wide.collect::<Vec<_>>()).unwrap(), expected);
}

#[test]
fn short_edge_lists_are_not_misread() {
    let expected = read("a\tb\t1\nb\tc\t1\n").unwrap();
    for saved in [
        "a b\nb c",
        "A line of three\na b\nb c",
        "City 1,City 2\na,b\nb,c",
        "a\nb\nc\na,b\nb,c\n",
        "source,target\na,b\nb,c\n",
        "a b {}\nb c {'weight': 1}\n",
        "a\tb\nb c\nc\tc\n",
    ] {
        assert_eq!(read(saved).unwrap(), expected, "{saved}");
    }
    assert_eq!(read("from\tto\nto\tthere\n").unwrap().len(), 4);
    assert_eq!(read("<a>\t{b}\n").unwrap().len(), 2);
    assert_eq!(read("alone\n").unwrap(), []);
}

#[test]
fn a_faulty_file_is_named_with_line_and_cause() {
    for (contents, message) in [
        ("", "net: the network has no nodes"),
        ("a\tb\nb\tc\nx\ty\n", "net:3: the network is not connected"),
        ("a\tb\t1\nb\tc\tfar\n", "net:2: the weight `far` is not a number"),
        ("a\tb\t1.5\n", "net:1: the weight `1.5` is not a whole number"),
        ("lonely\na\tb\n", "net:1: the network is not connected"),
        ("x y\na b\nb c\n", "net:1: the network is not connected"),
        ("a,b,1\nb,c,\n", "net:2: the weight is missing"),
        ("a,b,1\nb,c,#N/A\n", "net:2: the weight `#N/A`"),
        ("a,b\n,b\n", "net:2: a node has no name"),
        ("a b 1\nb c 2\nc New York 3\n", "net:3: spaces separate the columns"),
        ("graph [\n node [ id 0 ]\n edge [ source 0 target 1 ]\n]", "net:3: a link ends at `1`"),
        ("graph [\n node [ id 0\n", "net:2: this `[` is never closed"),
        ("<graphml>\n<graph>\n</graphml>", "net:3: this is not well-formed XML"),
        ("{\"nodes\": [{\"id\": \"a\"},\n{\"id\": \"a\"}], \"links\": []}", "net:2: a second node"),
        (&"<graphml>".repeat(10_000), "nest more than"),
    ] {
        let said = read(contents).unwrap_err().to_string();
        assert!(said.contains(message), "{said}");
    }
}
