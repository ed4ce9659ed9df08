//! How each engine is told to solve a workload, and how its answer is read.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::bench::Bench;
use crate::process::{self, Run};
use crate::workloads::Workload;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    Calmlog,
    CalmlogDataflow,
    Datatoad,
    Datafrog,
    DuckDb,
    Ascent,
    Differential,
    SouffleCompiled,
    Souffle,
}

use Engine::*;

pub const PEERS: [Engine; 7] =
    [Datatoad, Datafrog, DuckDb, Ascent, Differential, SouffleCompiled, Souffle];

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Count,
    Write,
}

/// A result's size and, if it was written, a checksum that ignores the order of rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Answer {
    pub rows: u64,
    pub checksum: Option<u64>,
}

pub struct Attempt {
    pub engine: Engine,
    pub run: Run,
    /// `None` if it was stopped.
    pub answer: Option<Answer>,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Calmlog => "calmlog",
            CalmlogDataflow => "calmlog --engine dataflow",
            Datatoad => "datatoad",
            Datafrog => "datafrog",
            DuckDb => "DuckDB",
            Ascent => "Ascent",
            Differential => "differential",
            SouffleCompiled => "Soufflé compiled",
            Souffle => "Soufflé",
        }
    }

    pub fn is_installed(self) -> bool {
        let command = match self {
            Datatoad => "datatoad",
            DuckDb => "duckdb",
            SouffleCompiled | Souffle => "souffle",
            _ => return true,
        };
        let path = std::env::var_os("PATH").unwrap_or_default();
        std::env::split_paths(&path).any(|folder| folder.join(command).exists())
    }

    pub fn can(self, workload: &Workload, task: Task) -> bool {
        self.is_installed()
            && match self {
                Datatoad => task == Task::Count,
                DuckDb => workload.program.text("sql").is_some(),
                _ => true,
            }
    }

    /// Measures the engine, and stops it after `limit` seconds.
    pub fn attempt(self, bench: &Bench, job: &Job, limit: f64) -> Result<Attempt> {
        Ok(self.attempts(bench, &[*job], limit)?.remove(0))
    }

    /// As [`Engine::attempt`], for jobs whose times are to be compared.
    pub fn attempts(self, bench: &Bench, jobs: &[Job], limit: f64) -> Result<Vec<Attempt>> {
        let commands = jobs.iter().map(|job| self.command(bench, job));
        let mut commands = commands.collect::<Result<Vec<_>>>()?;
        let mut run = |at: usize| process::run(&mut commands[at], jobs[at].copies, limit);
        let runs = match jobs.iter().any(|job| job.timed) {
            true => process::in_turn(jobs.len(), &mut run)?,
            false => (0..jobs.len()).map(run).collect::<Result<_>>()?,
        };
        let attempt = |(job, run): (&Job, Run)| {
            eprintln!("{}: {}: {:.3} s", job.workload.title, self.name(), run.seconds);
            let answer = run.output.as_ref().map(|output| self.answer(bench, job, output));
            Ok(Attempt { engine: self, answer: answer.transpose()?, run })
        };
        jobs.iter().zip(runs).map(attempt).collect()
    }

    fn command(self, bench: &Bench, job: &Job) -> Result<Command> {
        let (program, facts) = (job.workload.program, bench.facts(job.workload.data)?);
        let threads = job.threads.to_string();
        let mut command;
        match self {
            Calmlog | CalmlogDataflow => {
                command = bench.calmlog("eval", job.datalog(bench, job.task)?, job.threads);
                command.args(["--engine", if self == Calmlog { "auto" } else { "dataflow" }]);
            }
            Souffle => {
                command = Command::new("souffle");
                command.arg(job.datalog(bench, job.task)?).args(["-j", &threads]);
            }
            SouffleCompiled => {
                command = Command::new(compile_souffle(bench, job)?);
                command.args(["-j", &threads]);
            }
            Datafrog | Ascent | Differential => {
                command = bench.peer("eval");
                command.args([&self.name().to_lowercase(), program.0]).arg(&facts);
                if job.task == Task::Write {
                    command.arg("--write").arg(job.written(bench)?);
                }
            }
            Datatoad => {
                command = Command::new("datatoad");
                command.args(["-w", &threads]).arg(datatoad_script(bench, job, &facts)?);
            }
            DuckDb => {
                command = Command::new("duckdb");
                command.args(["-csv", "-noheader", "-c", &sql(bench, job)?]).current_dir(&facts);
            }
        }
        if matches!(self, Calmlog | CalmlogDataflow | Souffle | SouffleCompiled) {
            command.arg("-F").arg(facts).arg("-D").arg(bench.path(""));
        }
        Ok(command)
    }

    fn answer(self, bench: &Bench, job: &Job, output: &str) -> Result<Answer> {
        if job.task == Task::Write {
            return take_rows(&job.written(bench)?);
        }
        let words: Vec<_> = output.split_whitespace().collect();
        let result = job.workload.program.result()?;
        let counts = match self {
            // Each worker lists its own share, before the relation's name.
            Datatoad => words.windows(2).filter(|w| w[1] == result).map(|w| w[0]).collect(),
            _ => Vec::from_iter(words.last().copied()),
        };
        let rows = counts.into_iter().map(str::parse::<u64>).sum::<Result<_, _>>();
        let rows = rows.with_context(|| format!("{} printed {output:?}", self.name()))?;
        Ok(Answer { rows, checksum: None })
    }
}

/// A workload, and what to do with it.
#[derive(Clone, Copy)]
pub struct Job {
    pub workload: Workload,
    pub task: Task,
    pub threads: usize,
    /// How many processes do it side by side.
    pub copies: usize,
    /// Repeat it for a median.
    pub timed: bool,
}

impl Job {
    pub fn new(bench: &Bench, workload: Workload, task: Task) -> Job {
        Job { workload, task, threads: bench.settings.threads, copies: 1, timed: true }
    }

    pub fn datalog(&self, bench: &Bench, task: Task) -> Result<PathBuf> {
        let text = fs::read_to_string(self.workload.program.path("dl"))?;
        let directive = if task == Task::Write { ".output" } else { ".printsize" };
        let path = bench.path(self.workload.program.0).with_extension("dl");
        fs::write(&path, text.replace(".printsize", directive))?;
        Ok(path)
    }

    fn written(&self, bench: &Bench) -> Result<PathBuf> {
        Ok(bench.path(self.workload.program.result()? + ".csv"))
    }
}

/// Soufflé's executable for a program, kept from run to run. Compiling it is not timed.
fn compile_souffle(bench: &Bench, job: &Job) -> Result<PathBuf> {
    let source = job.datalog(bench, job.task)?;
    let executable = bench.built.join(format!("souffle_{:x}", hash(&fs::read(&source)?)));
    if !executable.exists() {
        let mut souffle = Command::new("souffle");
        process::start(souffle.args(["-j", "2", "-o"]).arg(&executable).arg(source))?
            .finish(600.)?;
    }
    Ok(executable)
}

/// datatoad reads commas, and solves together the rules that share a line.
fn datatoad_script(bench: &Bench, job: &Job, facts: &Path) -> Result<PathBuf> {
    let mut script = String::new();
    for entry in fs::read_dir(facts)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "facts") {
            let copy = path.with_extension("commas");
            let mut commas = BufWriter::new(File::create(&copy)?);
            for line in BufReader::new(File::open(&path)?).lines() {
                writeln!(commas, "{}", line?.replace('\t', ","))?;
            }
            commas.flush()?;
            let name = path.file_stem().unwrap_or_default().display();
            script += &format!(".flow {name} {}\n", copy.display());
        }
    }
    script += &fs::read_to_string(job.workload.program.path("dt"))?.replace('\n', " ");
    fs::write(bench.path("program.dt"), script + "\n.list\n.quit\n")?;
    Ok(bench.path("program.dt"))
}

fn sql(bench: &Bench, job: &Job) -> Result<String> {
    let query = fs::read_to_string(job.workload.program.path("sql"))?;
    let format = "delim = '\t', header = false, columns = {x: 'UINTEGER', y: 'UINTEGER'}";
    let last = match job.task {
        Task::Count => format!("SELECT count(*) FROM ({query})"),
        Task::Write => {
            let path = job.written(bench)?;
            format!("COPY ({query}) TO '{}' (DELIMITER '\t', HEADER false)", path.display())
        }
    };
    Ok(format!(
        "SET threads = {}; CREATE TABLE edge AS FROM read_csv('edge.facts', {format}); {last}",
        job.threads
    ))
}

/// Sums up a result file, and deletes it so that it cannot pass for the next engine's.
fn take_rows(path: &Path) -> Result<Answer> {
    let mut file = BufReader::new(File::open(path)?);
    let (mut rows, mut checksum, mut line) = (0, 0u64, Vec::new());
    while file.read_until(b'\n', &mut line)? > 0 {
        (rows, checksum) = (rows + 1, checksum.wrapping_add(hash(&line)));
        line.clear();
    }
    fs::remove_file(path)?;
    Ok(Answer { rows, checksum: Some(checksum) })
}

fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    bytes.hash(&mut hasher);
    hasher.finish()
}
