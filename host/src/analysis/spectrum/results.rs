//! A sweep's verdict, and its points as text for other programs.

use super::{Spectrum, StaticZz};
use crate::files::csv_text;
use serde::Serialize;

fn missed(converged: bool, uncertainty_mhz: Option<f64>) -> Option<String> {
    (uncertainty_mhz.is_some() && !converged).then(|| {
        "the spectrum did not converge: narrow the sweep, or fix a model with `levels`".into()
    })
}

fn json(found: impl Serialize, missed: Option<String>) -> String {
    let mut object = serde_json::json!(found);
    object["missed"] = missed.into();
    format!("{object:#}\n")
}

impl Spectrum {
    /// Why its figures cannot be relied on, if they cannot.
    pub fn missed(&self) -> Option<String> {
        missed(self.converged, self.uncertainty_mhz)
    }

    /// All of it as a JSON object, with [`missed`](Self::missed).
    pub fn to_json(&self) -> String {
        json(self, self.missed())
    }

    /// Its points as CSV, under a header.
    pub fn to_csv(&self) -> String {
        let mut header = vec!["frequency_ghz".to_owned(), "amplitude_mhz".to_owned()];
        header.extend(self.drives.get(1).map(|_| "second_amplitude_mhz".into()));
        header.extend(self.static_zz_mhz.map(|_| "zz_mhz".into()));
        header.extend((1..=self.qubits.len()).map(|qubit| format!("stark_shift_{qubit}_mhz")));
        header.extend(self.labels.iter().map(|label| format!("{label} ghz")));
        if self.uncertainty_mhz.is_some() {
            header.extend(["uncertainty_mhz".into(), "converged".into()]);
        }
        csv_text(|writer| {
            writer.write_record(header)?;
            self.points.iter().try_for_each(|point| {
                let values = [&point.frequency_ghz, &point.amplitude_mhz]
                    .into_iter()
                    .chain(&point.second_amplitude_mhz)
                    .chain(&point.zz_mhz)
                    .chain(&point.stark_shift_mhz)
                    .chain(&point.quasienergies_ghz)
                    .chain(&point.uncertainty_mhz);
                let converged = point.converged.map(|is| u8::from(is).to_string());
                writer.write_record(values.map(|value| format!("{value:.9}")).chain(converged))
            })
        })
    }
}

impl StaticZz {
    /// Why its figures cannot be relied on, if they cannot.
    pub fn missed(&self) -> Option<String> {
        missed(self.converged, self.uncertainty_mhz)
    }

    /// All of it as a JSON object, with [`missed`](Self::missed).
    pub fn to_json(&self) -> String {
        json(self, self.missed())
    }

    /// Its points as CSV, under a header.
    pub fn to_csv(&self) -> String {
        csv_text(|writer| (self.points.iter()).try_for_each(|point| writer.serialize(point)))
    }
}
