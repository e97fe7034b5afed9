//! Telling the input files that earlier runs have loaded from the new ones.

use std::fs::Metadata;
use std::path::Path;

use foldhash::{HashMap, HashSet};

use crate::diagnostics::Result;
use crate::input::Input;
use crate::sink::changes::{LoadedFile, checksum_of};

pub(super) struct LoadedFiles {
    /// Those that are not read in this run, whether they are still there or not.
    earlier: Vec<LoadedFile>,
    /// By input that is read. A pipe or an unreadable file has none, and is new every time.
    new: Vec<Option<LoadedFile>>,
}

impl LoadedFiles {
    /// Takes the files that are among `earlier` out of `inputs`. Names count from `folder`, so that it can be moved.
    pub(super) fn pass_over(mut earlier: Vec<LoadedFile>, inputs: &mut Vec<Input>, folder: &Path) -> Result<Self> {
        let places = HashMap::from_iter(earlier.iter().enumerate().map(|(place, file)| (file.name.clone(), place)));
        let folder = std::path::absolute(folder.join(".")).unwrap_or_default();
        let mut new = Vec::new();
        for input in std::mem::take(inputs) {
            let name = name_of(&input, &folder);
            let known = places.get(&name).map(|&place| &mut earlier[place]);
            match (version_of(&input, name, known.as_deref())?, known) {
                (Some(file), Some(known)) if file.version == known.version => *known = file,
                (file, _) => {
                    new.push(file);
                    inputs.push(input);
                }
            }
        }
        Ok(Self { earlier, new })
    }

    /// All files that the tables hold once the inputs are loaded, apart from those with these numbers.
    pub(super) fn after_loading(&self, set_aside: &[usize]) -> Vec<LoadedFile> {
        let set_aside = HashSet::from_iter(set_aside);
        let kept = self.new.iter().enumerate().filter(|(number, _)| !set_aside.contains(number));
        let loaded = Vec::from_iter(kept.filter_map(|(_, file)| file.as_ref()));
        let names = HashSet::from_iter(loaded.iter().map(|file| &file.name));
        self.earlier.iter().filter(|file| !names.contains(&file.name)).chain(loaded).cloned().collect()
    }
}

fn name_of(input: &Input, folder: &Path) -> String {
    match input.path.as_ref().and_then(|path| std::path::absolute(path).ok()) {
        Some(path) => path.strip_prefix(folder).unwrap_or(&path).display().to_string(),
        None => input.name(),
    }
}

/// It is taken before the pass. So if the file changes in between, the next run loads it again.
fn version_of(input: &Input, name: String, known: Option<&LoadedFile>) -> Result<Option<LoadedFile>> {
    let Some(path) = &input.path else {
        return Ok(input.download_digest()?.map(|version| LoadedFile { name, version, metadata: None }));
    };
    let Some(metadata) = std::fs::metadata(path).ok().filter(Metadata::is_file) else { return Ok(None) };
    let metadata = Some(described(&metadata));
    let unchanged = known.filter(|known| known.metadata == metadata).map(|known| known.version.clone());
    Ok(unchanged.or_else(|| checksum_of(path).ok()).map(|version| LoadedFile { name, version, metadata }))
}

/// A program can put back a file's time of modification, but not the time at which it did that.
fn described(file: &Metadata) -> String {
    let modified = file.modified().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    let described = format!("{}-{}", file.len(), modified.unwrap_or_default().as_nanos());
    #[cfg(unix)]
    let described = {
        use std::os::unix::fs::MetadataExt;
        format!("{described}-{}.{}", file.ctime(), file.ctime_nsec())
    };
    described
}
