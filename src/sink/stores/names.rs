//! Names for a store that limits their length, or takes different ones for the same.

/// The digits that stand for the part of a name which is cut off.
const CHECKSUM_DIGITS: usize = 4;

/// The name itself, or else the first of `name_2`, `name_3` and so on that `is_free`, in at most `longest` bytes. A name
/// that is cut ends in a checksum of the whole, so that it is the same in every run.
pub(super) fn free_name(name: &str, longest: usize, is_free: &dyn Fn(&str) -> bool) -> String {
    let fitted = |name: String| {
        if name.len() <= longest {
            return name;
        }
        let mut checksum = flate2::Crc::new();
        checksum.update(name.as_bytes());
        let start = &name[..name.floor_char_boundary(longest - CHECKSUM_DIGITS - "_".len())];
        format!("{start}_{:0CHECKSUM_DIGITS$x}", checksum.sum() as u16)
    };
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    std::iter::once(name.to_owned()).chain(numbered).map(fitted).find(|name| is_free(name)).unwrap_or_default()
}
