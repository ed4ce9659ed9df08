//! Watches a command from the side: shows its progress on a terminal, and ends it when it does
//! not heed a signal or a limit by itself.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use calmlog::{Cancel, Progress};
use calmlog_engine::cluster::Failure;
use calmlog_engine::{Context, Error};
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use crate::shell::Status;

const TICK: Duration = Duration::from_millis(50);

/// A run that is shorter than this shows no progress.
const PATIENCE: Duration = Duration::from_millis(500);

/// How long a command has to stop by itself and remove its unfinished files.
const GRACE: Duration = Duration::from_millis(750);

pub struct Monitor {
    pub started: Instant,
    pub cancel: Cancel,
    /// The signal that has come, or 0.
    signal: Arc<AtomicUsize>,
    /// There is nothing to clean up, so a signal ends the process at once.
    abrupt: Arc<AtomicBool>,
    limits: OnceLock<Context>,
    /// What has ended the cluster, and what to do before the process follows.
    failure: OnceLock<(Failure, Box<dyn Fn() + Send + Sync>)>,
    /// Set by whichever thread reports how the command ended.
    concluded: AtomicBool,
    last: Mutex<Option<Snapshot>>,
    line: ProgressBar,
}

/// The last progress that was reported.
struct Snapshot {
    round: u64,
    facts: u64,
    memory: u64,
    relation: Option<String>,
}

impl Monitor {
    pub fn start(show_progress: bool) -> Arc<Monitor> {
        let line = if show_progress { ProgressBar::new_spinner() } else { ProgressBar::hidden() };
        if let Ok(style) = ProgressStyle::with_template("{wide_msg}") {
            line.set_style(style);
        }
        let monitor = Arc::new(Monitor {
            started: Instant::now(),
            cancel: Cancel::new(),
            signal: Arc::default(),
            abrupt: Arc::default(),
            limits: OnceLock::new(),
            failure: OnceLock::new(),
            concluded: AtomicBool::new(false),
            last: Mutex::default(),
            line,
        });
        let watcher = monitor.clone();
        // Without the thread or the handlers, a signal still ends the process, only in silence.
        if std::thread::Builder::new().spawn(move || watcher.watch()).is_ok() {
            for signal in [SIGINT, SIGTERM] {
                let _ = flag::register_conditional_default(signal, monitor.abrupt.clone());
                let _ = flag::register_usize(signal, monitor.signal.clone(), signal as usize);
            }
        }
        monitor
    }

    /// Ends the process soon after it passes a limit of `limits`, even if it is waiting for input.
    pub fn enforce(&self, limits: Context) {
        self.limits.get_or_init(|| limits);
    }

    /// Ends the process soon, even if it is waiting for another that is gone.
    pub fn abort(&self, failure: Failure, clean_up: Box<dyn Fn() + Send + Sync>) {
        self.failure.get_or_init(|| (failure, clean_up));
    }

    /// From now on, a signal ends the process at once.
    pub fn allow_abrupt_end(&self) {
        self.abrupt.store(true, Relaxed);
    }

    fn watch(&self) {
        let exceeded = loop {
            std::thread::sleep(TICK);
            if self.started.elapsed() > PATIENCE && !self.line.is_finished() {
                self.line.set_message(self.describe());
            }
            let exceeded = self.limits.get().and_then(|it| it.check(Default::default()).err());
            if self.signal.load(Relaxed) != 0 {
                self.cancel.cancel();
                break None;
            } else if exceeded.is_some() || self.failure.get().is_some() {
                break exceeded;
            }
        };
        std::thread::sleep(GRACE);
        if self.concluded.swap(true, Relaxed) {
            return;
        }
        self.hide();
        self.heed_signal();
        if let Some((failure, clean_up)) = self.failure.get() {
            self.say(&format!("error: {failure}"));
            clean_up();
            std::process::exit(Status::from(failure) as i32);
        }
        if let Some(Error::Limit { limit, .. }) = exceeded {
            let growing = self.last().take().and_then(|last| last.relation);
            self.say(&format!("error: {}", Error::Limit { limit, growing }));
            std::process::exit(Status::Limit as i32);
        }
    }

    /// Leaves the last word to the caller, unless a signal has come.
    pub fn conclude(&self) {
        while self.concluded.swap(true, Relaxed) {
            // The watcher is ending the process.
            std::thread::park();
        }
        self.hide();
        self.heed_signal();
        self.allow_abrupt_end();
    }

    /// If a signal has come, says how far the command got, and ends as the signal would have.
    fn heed_signal(&self) {
        let signal = self.signal.load(Relaxed) as i32;
        if signal != 0 {
            self.say(&format!("interrupted after {}", self.describe()));
            let _ = low_level::emulate_default_handler(signal);
            std::process::exit(128 + signal);
        }
    }

    pub fn record(&self, &Progress { round, facts, memory, relation, .. }: &Progress<'_>) {
        crate::memory::adapt_to(memory);
        *self.last() = Some(Snapshot { round, facts, memory, relation: relation.map(Into::into) });
    }

    fn last(&self) -> MutexGuard<'_, Option<Snapshot>> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn describe(&self) -> String {
        let mut parts = vec![format!("{:.1} s", self.started.elapsed().as_secs_f64())];
        if let Some(Snapshot { round, facts, memory, relation }) = &*self.last() {
            parts.extend((*round > 0).then(|| format!("round {}", HumanCount(*round))));
            parts.extend((*facts > 0).then(|| format!("{} facts", HumanCount(*facts))));
            parts.push(HumanBytes(*memory).to_string());
            parts.extend(relation.as_ref().map(|name| format!("`{name}` growing")));
        }
        parts.join(", ")
    }

    /// Writes a line to standard error, above the progress. There is nowhere to report a failure.
    pub fn say(&self, text: &str) {
        use std::io::Write;
        let _ = self.line.suspend(|| writeln!(std::io::stderr(), "{text}"));
    }

    /// Ends the display of progress, to leave the terminal to the results.
    pub fn hide(&self) {
        if !self.line.is_finished() {
            self.line.finish_and_clear();
        }
    }
}
