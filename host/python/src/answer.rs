//! A result on its way to Python.

use crate::call::with_keywords;
use serde_json::Value;

/// The JSON object that the command would print, and its warnings.
pub(crate) struct Answer(Value);

impl Answer {
    pub(crate) fn new(object: Value) -> Self {
        Self(object)
    }

    /// From a result's own `to_json`.
    pub(crate) fn parsed(json: &str) -> Self {
        Self(serde_json::from_str(json).expect("the library writes sound JSON"))
    }

    pub(crate) fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0[key] = value.into();
        self
    }

    /// Its text, with `warnings` as one more key, and with settings spelt as keywords.
    pub(crate) fn text(mut self, warnings: impl IntoIterator<Item = String>) -> String {
        let respell = |object: &mut Value| {
            object["missed"] = object["missed"].as_str().map(with_keywords).into();
        };
        respell(&mut self.0);
        let has_verdict = |gate: &&mut Value| gate.get("missed").is_some();
        for key in ["gates", "results"] {
            let gates = self.0.get_mut(key).and_then(Value::as_array_mut);
            gates
                .into_iter()
                .flatten()
                .filter(has_verdict)
                .for_each(respell);
        }
        let warnings: Vec<String> = warnings
            .into_iter()
            .map(|warning| with_keywords(&warning))
            .collect();
        self.with("warnings", warnings).0.to_string()
    }
}
