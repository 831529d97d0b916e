//! The page of a study and its summary, written at once.

use crate::grid::Grid;
use crate::page::Page;

pub struct Writer {
    pub page: Page,
    pub summary: String,
}

impl Writer {
    pub fn table(&mut self, grid: &Grid) {
        self.page.table(grid);
        self.summary += &format!("\n{}", grid.to_text());
    }

    pub fn paragraph(&mut self, text: &str) {
        self.page.paragraph(text);
        self.summary += &format!("\n{text}");
    }

    pub fn warning(&mut self, warning: &str) {
        self.page.warning(warning);
        self.summary += &format!("warning: {warning}\n");
    }
}
