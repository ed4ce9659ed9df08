//! Files that appear whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::fault;
use crate::{Error, Result};

/// A file that is written beside its place, and moved there by [`WholeFile::commit`]. If it is
/// dropped first, nothing is left of it. A device or a pipe is written directly.
pub struct WholeFile {
    file: BufWriter<File>,
    draft: Draft,
}

/// A closed file that waits to be moved to its place.
pub struct Draft {
    path: PathBuf,
    /// Where it is, and where it goes once links are followed.
    pending: Option<(TempPath, PathBuf)>,
}

/// Writes a file whole or not at all.
pub fn write_whole(path: &Path, contents: &[u8]) -> Result<()> {
    let mut file = WholeFile::create(path)?;
    file.write_all(contents).map_err(|error| unwritable(path, &error))?;
    file.commit()
}

/// Fails if no file could be made in `folder`, which need not exist yet. It leaves nothing behind.
pub fn require_writable(folder: &Path) -> Result<()> {
    let nearest = folder.ancestors().find(|above| above.exists()).unwrap_or(Path::new("."));
    let made = match nearest.is_dir() {
        true => tempfile::tempfile_in(nearest).map(drop).map_err(|error| error.kind()),
        false => Err(io::ErrorKind::NotADirectory),
    };
    made.map_err(|kind| {
        fault(nearest.display(), format!("cannot write results there: {kind}"), None)
    })
}

impl WholeFile {
    /// Begins a file, and makes the folders above it.
    pub fn create(path: &Path) -> Result<WholeFile> {
        let (file, pending) = begin(path).map_err(|error| unwritable(path, &error))?;
        let draft = Draft { path: path.to_owned(), pending };
        Ok(WholeFile { file: BufWriter::new(file), draft })
    }

    pub fn commit(self) -> Result<()> {
        self.close()?.commit()
    }

    pub(super) fn close(mut self) -> Result<Draft> {
        self.flush().map_err(|error| unwritable(&self.draft.path, &error))?;
        Ok(self.draft)
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(self.file.write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed(self.file.flush(), ())
    }
}

/// A closed pipe is no error.
fn unless_closed<T>(result: io::Result<T>, done: T) -> io::Result<T> {
    result.or_else(|e| if e.kind() == io::ErrorKind::BrokenPipe { Ok(done) } else { Err(e) })
}

impl Draft {
    /// Where the contents are now.
    pub fn location(&self) -> &Path {
        self.pending.as_ref().map_or(&self.path, |(temporary, _)| temporary)
    }

    pub fn commit(self) -> Result<()> {
        let Some((temporary, target)) = self.pending else { return Ok(()) };
        temporary.persist(target).map_err(|failure| unwritable(&self.path, &failure.error))
    }
}

/// Whether `path` is a device, a pipe or an open descriptor, which cannot be replaced.
pub fn is_stream(path: &Path) -> bool {
    let descriptors = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    descriptors.iter().any(|name| path.starts_with(name))
        || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

fn begin(path: &Path) -> io::Result<(File, Option<(TempPath, PathBuf)>)> {
    if is_stream(path) {
        return Ok((OpenOptions::new().append(true).open(path)?, None));
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    fs::create_dir_all(folder_of(&target))?;
    // Opening the old file finds now what would stop the move later, such as a folder in its place.
    let permissions = match OpenOptions::new().append(true).open(&target) {
        Ok(old) => Some(old.metadata()?.permissions()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let create = |path: &Path| File::create_new(path);
    let draft = tempfile::Builder::new().prefix(".calmlog-").make_in(folder_of(&target), create)?;
    let (file, temporary) = draft.into_parts();
    if let Some(permissions) = permissions {
        file.set_permissions(permissions)?;
    }
    Ok((file, Some((temporary, target))))
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn unwritable(path: &Path, error: &dyn std::error::Error) -> Error {
    fault(path.display(), format!("cannot write it: {error}"), None)
}
