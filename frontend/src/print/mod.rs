//! Writes the core as source text that parses back to the same meaning.
//!
//! What lowering erased stays erased: subtypes, components, disjunctions and formulas come out as
//! plain rules, and a formula's active domain as a view of its own. So a rewritten program keeps
//! the domain that it had, whatever relations are added around it.

mod clause;
mod names;
mod scalar;

pub use clause::Clause;
pub use names::Names;

use crate::ir::{Column, Condition, Directive, Program, RelationId, Role};
use crate::ir::{Rule, Statement, Type, TypeDef};
use scalar::quote;

/// The whole of `program`.
pub fn source(program: &Program) -> String {
    let printer = Printer::new(program);
    let mut paragraphs = vec![printer.preamble()];
    for id in program.relation_ids() {
        let mut lines = Vec::new();
        let name = printer.name(id);
        let directives = [printer.inputs(id, name), printer.outputs(id, name)].concat();
        match program[id].role {
            Role::Send(_) | Role::Insert(_) | Role::Delete(_) => {}
            Role::Id | Role::All => lines.extend(directives),
            Role::Message => lines.push(printer.declaration(id, Some("message"), &directives)),
            Role::Memory => lines.push(printer.declaration(id, Some("memory"), &directives)),
            Role::Plain | Role::Assigned => lines.push(printer.declaration(id, None, &directives)),
        }
        lines.extend(printer.clauses(id).iter().map(Clause::to_string));
        lines.extend(printer.subsumptions(id));
        paragraphs.push(lines);
    }
    if let Some(statements) = &program.procedure {
        paragraphs.push(block(".procedure", printer.statements(statements)));
    }
    paragraphs.retain(|lines| !lines.is_empty());
    paragraphs.iter().map(|lines| lines.join("\n") + "\n").collect::<Vec<_>>().join("\n")
}

/// The lines of `opening { body }`.
pub fn block(opening: &str, body: Vec<String>) -> Vec<String> {
    let body = body.into_iter().map(|line| format!("  {line}"));
    [format!("{opening} {{")].into_iter().chain(body).chain(["}".to_owned()]).collect()
}

/// Prints the parts of one program, under names that are legal and that the caller may change.
#[derive(Clone)]
pub struct Printer<'a> {
    program: &'a Program,
    taken: Names,
    relations: Vec<String>,
    types: Vec<String>,
    /// By relation: the rules that write it.
    rules: Vec<Vec<&'a Rule>>,
}

impl<'a> Printer<'a> {
    pub fn new(program: &'a Program) -> Self {
        // Users' relations choose first, so that they keep their names.
        let mut taken = Names::default();
        let mut relations = vec![String::new(); program.relations.len()];
        for id in program.relation_ids().filter(|&id| !program[id].is_generated()) {
            relations[id.0] = taken.keep(&program[id].name);
        }
        taken.keep("Id");
        taken.keep("All");
        for id in program.relation_ids().filter(|&id| program[id].is_generated()) {
            relations[id.0] = taken.fresh(&program[id].name);
        }

        let mut type_names = Names::default();
        for builtin in ["node", "symbol", "number", "unsigned", "float"] {
            type_names.keep(builtin);
        }
        let types = program.types.iter().map(|ty| type_names.fresh(ty.name())).collect();

        let mut rules = vec![Vec::new(); program.relations.len()];
        program.rules.iter().for_each(|rule| rules[rule.head.relation.0].push(rule));
        Printer { program, taken, relations, types, rules }
    }

    pub fn name(&self, id: RelationId) -> &str {
        &self.relations[id.0]
    }

    /// A name like `wish` that no relation has.
    pub fn fresh(&mut self, wish: &str) -> String {
        self.taken.fresh(wish)
    }

    /// Prints `id` under another name from now on.
    pub fn rename(&mut self, id: RelationId, name: String) {
        self.relations[id.0] = name;
    }

    /// The pragmas, types and functors.
    pub fn preamble(&self) -> Vec<String> {
        let program = self.program;
        let pragma = |(key, value): &(String, String)| match value.as_str() {
            "" => format!(".pragma {}", quote(key)),
            value => format!(".pragma {} {}", quote(key), quote(value)),
        };
        let mut lines: Vec<_> = program.pragmas.iter().map(pragma).collect();
        if program.numeric_nodes {
            lines.push(".type node <: number".to_owned());
        }
        for (definition, name) in program.types.iter().zip(&self.types) {
            let fields = |fields| self.typed(fields).join(", ");
            let body = match definition {
                TypeDef::Record { fields: own, .. } => format!("[{}]", fields(own)),
                TypeDef::Adt { branches, .. } => {
                    let each =
                        branches.iter().map(|b| format!("{} {{{}}}", b.name, fields(&b.fields)));
                    each.collect::<Vec<_>>().join(" | ")
                }
            };
            lines.push(format!(".type {name} = {body}"));
        }
        for functor in &program.functors {
            let parameters: Vec<_> =
                functor.parameters.iter().map(|&ty| Column::new("x", ty)).collect();
            lines.push(format!(
                ".functor {}({}): {}{}",
                functor.name,
                self.typed(&parameters).join(", "),
                self.type_name(functor.result),
                if functor.stateful { " stateful" } else { "" }
            ));
        }
        lines
    }

    /// A variable for each column.
    pub fn variables(&self, id: RelationId) -> Vec<String> {
        let mut names = Names::default();
        self.program[id].columns.iter().map(|column| names.fresh(&column.name)).collect()
    }

    /// Each column with its type.
    pub fn columns(&self, id: RelationId) -> Vec<String> {
        self.typed(&self.program[id].columns)
    }

    /// The relation applied to its [`Printer::variables`].
    pub fn atom(&self, id: RelationId) -> String {
        format!("{}({})", self.name(id), self.variables(id).join(", "))
    }

    /// One line: the `.decl`, the directive `role` if there is one, then `directives`.
    pub fn declaration(&self, id: RelationId, role: Option<&str>, directives: &[String]) -> String {
        let (relation, name) = (&self.program[id], self.name(id));
        let columns = column_names(&relation.columns);
        let mut line = format!(".decl {name}({})", self.columns(id).join(", "));
        for (index, key) in relation.choice.iter().enumerate() {
            let key: Vec<_> = key.iter().map(|&column| columns[column].as_str()).collect();
            let lead = if index == 0 { " choice-domain" } else { "," };
            line += &format!("{lead} ({})", key.join(", "));
        }
        line.extend(relation.limit.map(|limit| format!("  .limitsize {name}(n={limit})")));
        line.extend(role.map(|role| format!("  .{role} {name}")));
        line.extend(directives.iter().map(|directive| format!("  {directive}")));
        line
    }

    /// The directives that make the relation called `name` read what `id` reads.
    pub fn inputs(&self, id: RelationId, name: &str) -> Vec<String> {
        self.directives(".input", &self.program[id].inputs, id, name)
    }

    /// The directives that write the relation called `name` where `id` is written.
    pub fn outputs(&self, id: RelationId, name: &str) -> Vec<String> {
        let relation = &self.program[id];
        let mut lines = self.directives(".output", &relation.outputs, id, name);
        lines.extend(relation.print_size.then(|| match name == relation.name {
            true => format!(".printsize {name}"),
            false => format!(".output {name}(name={}, IO=stdoutprintsize)", quote(&relation.name)),
        }));
        lines
    }

    /// The facts and rules that write `id`.
    pub fn clauses(&self, id: RelationId) -> Vec<Clause> {
        let facts = self.program[id].facts.iter().map(|row| clause::fact(self, id, row));
        facts.chain(self.rules[id.0].iter().map(|rule| self.clause(rule))).collect()
    }

    pub fn clause(&self, rule: &Rule) -> Clause {
        clause::rule(self, rule)
    }

    pub fn subsumptions(&self, id: RelationId) -> Vec<String> {
        let own = self.program.subsumptions.iter().filter(|rule| rule.head.relation == id);
        own.map(|rule| clause::subsumption(self, rule)).collect()
    }

    fn directives(&self, word: &str, all: &[Directive], id: RelationId, name: &str) -> Vec<String> {
        let original = &self.program[id].name;
        let line = |directive: &Directive| {
            let renamed = name != original && directive.option("name").is_none();
            let options = directive.options.iter().map(|(key, value)| (key.as_str(), value));
            let options: Vec<_> = (renamed.then_some(("name", original)).into_iter())
                .chain(options)
                .map(|(key, value)| format!("{key}={}", quote(value)))
                .collect();
            match options.is_empty() {
                true => format!("{word} {name}"),
                false => format!("{word} {name}({})", options.join(", ")),
            }
        };
        all.iter().map(line).collect()
    }

    fn statements(&self, statements: &[Statement]) -> Vec<String> {
        let lines = |statement: &Statement| match statement {
            Statement::Assign { target, source, .. } => {
                let variables = self.variables(*target).join(", ");
                vec![format!("{} := {}({variables}).", self.atom(*target), self.name(*source))]
            }
            Statement::While { condition: Condition::Change, body, .. } => {
                block("while change", self.statements(body))
            }
            Statement::While { condition: Condition::Holds(view), body, .. } => {
                block(&format!("while ({})", self.atom(*view)), self.statements(body))
            }
        };
        statements.iter().flat_map(lines).collect()
    }

    fn typed(&self, columns: &[Column]) -> Vec<String> {
        let typed = |(name, column): (String, &Column)| {
            format!("{name}: {}", if column.is_node { "node" } else { self.type_name(column.ty) })
        };
        column_names(columns).into_iter().zip(columns).map(typed).collect()
    }

    fn type_name(&self, ty: Type) -> &str {
        match ty {
            Type::Number => "number",
            Type::Unsigned => "unsigned",
            Type::Float => "float",
            Type::Symbol => "symbol",
            Type::Compound(id) => &self.types[id.0],
        }
    }
}

fn column_names(columns: &[Column]) -> Vec<String> {
    let mut names = Names::default();
    columns.iter().map(|column| names.column(&column.name)).collect()
}
