//! The margin of a story, in which an arrow leads from each send to the steps that take its message.

use std::collections::BTreeMap;

use caloris_language::interpret::{Action, Message, Trace};

use super::Origin;

/// With more arrows under way at once, the margin would hide the story. The step numbers still link them.
const MOST_COLUMNS: usize = 12;

#[derive(Default)]
pub struct Gutter {
    /// For each step and message, the steps that take it.
    takers: BTreeMap<(usize, Message), Vec<usize>>,
    /// The steps that the arrow in each column has yet to reach. The first column is nearest to the text.
    columns: Vec<Vec<usize>>,
}

impl Gutter {
    pub fn new(trace: &Trace, origins: &[Option<Origin>]) -> Self {
        let mut gutter = Self::default();
        for ((number, step), origin) in (1..).zip(trace.steps()).zip(origins) {
            if let (Action::Delivery(message), Some(origin)) = (&step.action, origin) {
                gutter.takers.entry((origin.sent, message.clone())).or_default().push(number);
            }
        }
        // A message to several is one arrow.
        let mut spans: BTreeMap<_, usize> = BTreeMap::new();
        for ((sent, message), takers) in &gutter.takers {
            let end = spans.entry((*sent, message.sender, message.event, &message.values)).or_default();
            *end = takers.iter().copied().fold(*end, usize::max);
        }
        let (mut ends, mut width) = (Vec::new(), 0);
        for ((sent, ..), end) in spans {
            ends.retain(|&earlier| earlier > sent);
            ends.push(end);
            width = width.max(ends.len());
            if width > MOST_COLUMNS {
                return Self::default();
            }
        }
        gutter.columns = vec![Vec::new(); width];
        gutter
    }

    /// `turn` is a column, its sign, and the last sign before the text.
    fn draw(&self, turn: Option<(usize, char, char)>) -> String {
        let sign = |(column, due): (usize, &Vec<usize>)| match turn {
            Some((at, sign, _)) if column == at => sign,
            Some((at, ..)) if column < at => '─',
            _ if due.is_empty() => ' ',
            _ => '│',
        };
        let end = [turn.map_or(' ', |turn| turn.2), ' '].into_iter().filter(|_| !self.columns.is_empty());
        self.columns.iter().enumerate().rev().map(sign).chain(end).collect()
    }

    pub fn plain(&self) -> String {
        self.draw(None)
    }

    pub fn sending(&mut self, step: usize, messages: &[Message]) -> String {
        let due: Vec<usize> =
            messages.iter().filter_map(|message| self.takers.remove(&(step, message.clone()))).flatten().collect();
        let column = self.columns.iter().position(Vec::is_empty).filter(|_| !due.is_empty());
        column.into_iter().for_each(|column| self.columns[column].clone_from(&due));
        self.draw(column.map(|column| (column, '╭', '─')))
    }

    pub fn taking(&mut self, step: usize) -> String {
        let Some(column) = self.columns.iter().position(|due| due.contains(&step)) else { return self.plain() };
        self.columns[column].retain(|&other| other != step);
        self.draw(Some((column, if self.columns[column].is_empty() { '╰' } else { '├' }, '▶')))
    }
}
