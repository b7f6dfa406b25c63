//! A column of a result: its type in Spark, and how it is selected and compared.

use arrow::datatypes::DataType;
use datafusion::error::Result;
use lhe_functions::types;
use lhe_proto::{DatabaseColumn, Domain};

use crate::{Dialect, batches::Builder, sql::Sql};

const MOST_DIGITS: i32 = 38;

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub data_type: DataType,
    /// Whether its declared scale had to be cut for the precision to fit.
    pub is_rounded: bool,
    /// Whether the database compares its values just as they would be compared after reading.
    pub takes_filters: bool,
    pub(crate) expression: String,
    pub(crate) domain: Domain,
}

impl Column {
    pub(crate) fn new(dialect: Dialect, name: &str, data_type: DataType, domain: Domain) -> Self {
        Self {
            name: name.to_owned(),
            takes_filters: domain != Domain::Other && !data_type.is_floating(),
            is_rounded: false,
            data_type,
            expression: dialect.quote(name),
            domain,
        }
    }

    /// A decimal with this precision and scale, if it declares them. Like Spark, it gives up
    /// digits of the fraction for those before the point.
    pub(crate) fn decimal(dialect: Dialect, name: &str, digits: Option<(i32, i32)>) -> Self {
        let (precision, scale) = digits.unwrap_or((MOST_DIGITS, 18));
        let (whole, scale) = ((precision - scale).max(0), scale.max(0));
        let kept = scale.min(MOST_DIGITS - whole).max(0);
        let data_type =
            DataType::Decimal128((whole + kept).clamp(1, MOST_DIGITS) as u8, kept as i8);
        Self {
            is_rounded: kept < scale,
            takes_filters: digits.is_some() && kept == scale,
            ..Self::new(dialect, name, data_type, Domain::Number)
        }
    }

    pub(crate) fn selected_as(self, expression: String) -> Self {
        Self { expression, ..self }
    }

    /// Has the column read as `wanted` where a cast after reading would come too late, because
    /// Spark's usual type for it loses digits or the database's spelling.
    pub fn read_as(&mut self, dialect: Dialect, wanted: &DataType) {
        use DataType::{
            Binary, Boolean, Date32, Decimal128, Float32, Float64, List, Timestamp, Utf8,
        };
        let is_mysql_number = dialect == Dialect::MySql && self.domain == Domain::Other;
        match (&self.data_type, wanted) {
            (usual, _) if usual == wanted => return,
            _ if Builder::new(wanted).is_err() => return,
            (List(_), List(_)) if item_type(&self.data_type) == item_type(wanted) => {}
            (_, List(_)) => return,
            _ if dialect == Dialect::Sqlite => {}
            (Timestamp(..), Timestamp(..)) => {}
            (Binary, Utf8) | (Float32, Float64) if dialect == Dialect::MySql => {}
            // TINYINT(1), BIT(1) and YEAR are numbers at heart.
            (Boolean | Date32, _) if is_mysql_number && wanted.is_integer() => {
                self.expression += " + 0";
            }
            (_, Utf8)
            | (Decimal128(..), Decimal128(..) | Float32 | Float64)
            | (Float32, Float64) => {
                self.expression = dialect.as_text(&self.name);
            }
            _ => return,
        }
        self.takes_filters &= self.domain == Domain::Integer && wanted.is_integer();
        (self.data_type, self.is_rounded) = (wanted.clone(), false);
    }

    /// The condition that the column, as stored, stands in `relation` to `value`.
    pub(crate) fn compared(&self, dialect: Dialect, relation: &str, value: String) -> Sql {
        let start = Sql::new(format!("{} {relation} ", dialect.quote(&self.name)));
        match dialect.comparison_type(self.domain, &value) {
            Some(sql_type) => start.text("CAST(").value(value).text(format!(" AS {sql_type})")),
            None => start.value(value),
        }
    }

    pub(super) fn to_proto(&self) -> DatabaseColumn {
        DatabaseColumn {
            name: self.name.clone(),
            data_type: types::name(&self.data_type),
            expression: self.expression.clone(),
            domain: self.domain.into(),
            takes_filters: self.takes_filters,
        }
    }

    pub(super) fn from_proto(message: DatabaseColumn) -> Result<Self> {
        Ok(Self {
            data_type: types::parse_type(&message.data_type)?,
            domain: message.domain(),
            is_rounded: false,
            takes_filters: message.takes_filters,
            name: message.name,
            expression: message.expression,
        })
    }
}

/// What an array of any number of dimensions holds.
fn item_type(data_type: &DataType) -> &DataType {
    if let DataType::List(item) = data_type { item_type(item.data_type()) } else { data_type }
}
