//! Where comments go: beside code in a common column, and between lines as deep as what they speak of.

use super::lines::{INDENT, Line};

/// The spaces between the longest of some neighbouring lines and their comments.
const GAP: usize = 4;

pub fn place(lines: &mut [Line<'_>]) {
    let is_remarked = |line: &Line<'_>| line.remark.is_some() && !line.text.is_empty();
    let width = |line: &Line<'_>| line.indentation + line.text.chars().count();
    indent(lines);
    for run in lines.chunk_by_mut(|a, b| is_remarked(a) && is_remarked(b) && !b.follows_blank) {
        let column = run.iter().map(width).max().unwrap_or(0) + GAP;
        run.iter_mut().filter(|line| is_remarked(line)).for_each(|line| line.gap = column - width(line));
    }
    // A comment that was lined up below one beside code goes on with it. These are its old and new column.
    let mut columns = None;
    for line in lines {
        let old = line.remark.map(|remark| remark.1);
        match columns {
            _ if is_remarked(line) => columns = old.map(|old| (old, width(line) + line.gap)),
            Some((above, new)) if old == Some(above) && !line.follows_blank => line.indentation = new,
            _ => columns = None,
        }
    }
}

/// A comment on a line of its own is as deep as the code after it, unless the author put it deeper. Then it ends
/// one of the parts before it.
fn indent(lines: &mut [Line<'_>]) {
    // The latest line of code and those that it belongs to, each with its old and new indentation.
    let mut enclosing: Vec<(usize, usize)> = Vec::new();
    for group in lines.split_inclusive_mut(|line| line.has_code) {
        let next = group.last().filter(|line| line.has_code);
        let ends_block = next.is_some_and(|line| line.ends_block);
        let (old, new) = next.map_or((0, 0), |line| (line.old_indentation, line.indentation));
        for comment in group.iter_mut().filter(|line| !line.has_code) {
            let own = comment.old_indentation;
            let before = match enclosing.last() {
                Some(latest) if latest.0 < own => latest.1 + INDENT,
                _ => enclosing.iter().rfind(|outer| outer.0 <= own).map_or(0, |outer| outer.1),
            };
            comment.indentation = match (ends_block, own > old) {
                (true, _) => new + INDENT,
                (false, true) => new.max(before),
                (false, false) => new,
            };
        }
        enclosing.truncate(enclosing.partition_point(|outer| outer.1 < new));
        enclosing.push((old, new));
    }
}
