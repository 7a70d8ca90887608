//! A page that needs no other file, no script and no network. All text passes through [`escaped`] here.

use super::chart::Chart;
use super::svg;
use super::text::escaped;
use crate::error::Result;

/// How a verdict is coloured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tone {
    Good,
    Doubtful,
    Bad,
}

pub(super) struct Page(String);

fn tagged(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

impl Page {
    pub(super) fn new(title: &str) -> Self {
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             {}\n<style>\n{}</style>\n</head>\n<body>\n{}\n",
            tagged("title", title),
            include_str!("style.css"),
            tagged("h1", title)
        ))
    }

    pub(super) fn verdict(&mut self, tone: Tone, headline: &str, reason: &str) {
        let class = match tone {
            Tone::Good => "good",
            Tone::Doubtful => "doubtful",
            Tone::Bad => "bad",
        };
        self.0 += &format!(
            "<div class=\"verdict {class}\">{}{}</div>\n",
            tagged("strong", headline),
            tagged("p", reason)
        );
    }

    /// Named figures, side by side.
    pub(super) fn facts(&mut self, facts: &[(&str, String)]) {
        let fact = |(name, value): &(&str, String)| {
            format!("<div>{}{}</div>\n", tagged("dt", name), tagged("dd", value))
        };
        self.0 += &format!(
            "<dl>\n{}</dl>\n",
            facts.iter().map(fact).collect::<String>()
        );
    }

    pub(super) fn table<const N: usize>(
        &mut self,
        caption: &str,
        header: [&str; N],
        rows: impl Iterator<Item = [String; N]>,
    ) {
        let rows: String = rows
            .map(|row| {
                format!(
                    "<tr>{}</tr>\n",
                    row.map(|cell| tagged("td", &cell)).concat()
                )
            })
            .collect();
        self.0 += &format!(
            "<div class=\"table\"><table>{}\n<tr>{}</tr>\n{rows}</table></div>\n",
            tagged("caption", caption),
            header.map(|cell| tagged("th", cell)).concat()
        );
    }

    pub(super) fn heading(&mut self, text: &str) {
        self.0 += &(tagged("h2", text) + "\n");
    }

    pub(super) fn paragraph(&mut self, text: &str) {
        self.0 += &(tagged("p", text) + "\n");
    }

    pub(super) fn charts<'a>(&mut self, charts: impl IntoIterator<Item = &'a Chart>) -> Result<()> {
        self.0 += "<div class=\"charts\">\n";
        for chart in charts {
            self.0 += &format!(
                "<figure>{}{}</figure>\n",
                svg::element(chart)?,
                tagged("figcaption", &chart.caption)
            );
        }
        self.0 += "</div>\n";
        Ok(())
    }

    /// A picture as wide as the page. `svg` must be an element whose text is escaped already.
    pub(super) fn wide_figure(&mut self, svg: &str, caption: &str) {
        self.0 += &format!(
            "<figure class=\"wide\">{svg}{}</figure>\n",
            tagged("figcaption", caption)
        );
    }

    /// Sentences, one below the other.
    pub(super) fn list(&mut self, items: impl Iterator<Item = String>) {
        let items: String = items.map(|item| tagged("li", &item) + "\n").collect();
        self.0 += &format!("<ul>\n{items}</ul>\n");
    }

    pub(super) fn finish(self) -> String {
        self.end(
            "Every figure is simulated. States are named by one letter for each mode of the model, in the device file's order: \
             g, e, f, h, i, … for levels 0, 1, 2, 3, 4, … The Floquet mode |m, state⟩ has m more photons in the drive."
        )
    }

    /// With this remark in the footer.
    pub(super) fn end(self, remark: &str) -> String {
        let footer = format!("Made by chirpgate {}. {remark}", env!("CARGO_PKG_VERSION"));
        format!(
            "{}{}\n</body>\n</html>\n",
            self.0,
            tagged("footer", &footer)
        )
    }
}
