package dev.floe.cli.options;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import com.dynatrace.hash4j.hashing.Hashing;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import dev.floe.cli.console.Formats;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyNotation;
import dev.floe.cli.input.KeyPlace;
import dev.floe.v1.SetSpec;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * How a run makes keys of records. A set keeps that of the run that created it as a label, in JSON
 * with the names below, which later releases must go on reading.
 *
 * @param keys the kind of key
 * @param option the one that picks the key's parts, without its dashes; empty for whole lines
 * @param parts its values, as given
 * @param headings the header's names for those parts; none if there was no header
 * @param count the number of parts; 0 for whole rows with no header
 */
public record KeyRecipe(
    KeyNotation keys,
    boolean ignoreCase,
    String option,
    List<String> parts,
    List<String> headings,
    int count) {
  public static final String LABEL = "floe.key";

  private static final String ROWS = "rows";

  /** Of either list as JSON, so that both fit a label. A longer one is kept as its digest. */
  private static final int MAX_LIST_BYTES = 600;

  private static final String DIGEST = "digest ";

  /** That of a run which has not seen a header yet. */
  public static KeyRecipe of(InputFormat format) {
    String option = "";
    List<String> parts = List.of();
    if (format.place() instanceof KeyPlace.Fields fields) {
      option = "field";
      parts = fields.numbers().stream().map(String::valueOf).toList();
    } else if (format.place() instanceof KeyPlace.Json json) {
      option = "json-field";
      parts = json.fields();
    } else if (format.place() instanceof KeyPlace.Columns table) {
      option = table.columns().isEmpty() ? ROWS : "column";
      parts = table.columns();
    }
    int count = option.isEmpty() ? 1 : parts.size();
    return new KeyRecipe(
        format.keysOrText(), format.ignoreCase(), option, bounded(parts), List.of(), count);
  }

  public KeyRecipe under(List<String> names) {
    return new KeyRecipe(keys, ignoreCase, option, parts, bounded(names), names.size());
  }

  /** Null if the set has none, or one that this Floe cannot read. */
  public static @Nullable KeyRecipe of(SetSpec spec) {
    if (!spec.containsLabels(LABEL)) {
      return null;
    }
    try {
      JsonObject json = JsonParser.parseString(spec.getLabelsOrThrow(LABEL)).getAsJsonObject();
      return new KeyRecipe(
          KeyNotation.valueOf(member(json, "keys").getAsString().toUpperCase(Locale.ROOT)),
          member(json, "ignoreCase").getAsBoolean(),
          member(json, "option").getAsString(),
          texts(member(json, "parts")),
          texts(member(json, "headings")),
          member(json, "count").getAsInt());
    } catch (RuntimeException e) {
      return null; // Any client may have written it.
    }
  }

  private static JsonElement member(JsonObject json, String name) {
    return Objects.requireNonNull(json.get(name));
  }

  private static List<String> texts(JsonElement array) {
    return array.getAsJsonArray().asList().stream().map(JsonElement::getAsString).toList();
  }

  public String toLabel() {
    JsonObject json = new JsonObject();
    json.addProperty("keys", keys.toString());
    json.addProperty("ignoreCase", ignoreCase);
    json.addProperty("option", option);
    json.add("parts", array(parts));
    json.add("headings", array(headings));
    json.addProperty("count", count);
    return json.toString();
  }

  private static JsonArray array(List<String> texts) {
    JsonArray array = new JsonArray();
    texts.forEach(array::add);
    return array;
  }

  private static List<String> bounded(List<String> names) {
    if (names.isEmpty()) {
      return names;
    }
    byte[] json = array(names).toString().getBytes(UTF_8);
    return json.length <= MAX_LIST_BYTES
        ? names
        : List.of(DIGEST + Long.toHexString(Hashing.xxh3_64().hashBytesToLong(json)));
  }

  /**
   * The ways in which this run makes other keys of the same records than that one did.
   *
   * @param anyColumns whether the parts may come from anywhere, as they may in a set that the user
   *     has named
   */
  public List<String> differencesFrom(KeyRecipe stored, boolean anyColumns) {
    List<String> differences = new ArrayList<>();
    if (keys == KeyNotation.U64LE || stored.keys == KeyNotation.U64LE) {
      return differences; // Binary keys are the numbers themselves, whatever they were made from.
    }
    if (radix() != stored.radix()) {
      differences.add("the kind of key");
    } else if (ignoreCase != stored.ignoreCase) {
      differences.add("--ignore-case");
    }
    String difference = partsDifference(stored, anyColumns);
    if (difference != null) {
      differences.add(difference);
    }
    return differences;
  }

  /** Notations with one radix make the same key of whatever both can read. */
  private int radix() {
    return switch (keys) {
      case TEXT, U64LE -> 0;
      case INT, SIGNED -> 10;
      case HEX, UUID -> 16;
    };
  }

  private @Nullable String partsDifference(KeyRecipe stored, boolean anyColumns) {
    if (count != stored.count && count != 0 && stored.count != 0) {
      return "the number of parts";
    } else if (option.equals(ROWS) != stored.option.equals(ROWS)) {
      return "--rows";
    }
    List<String> names = names();
    List<String> storedNames = stored.names();
    boolean bothHaveHeaders = !headings.isEmpty() && !stored.headings.isEmpty();
    if (names.equals(storedNames)
        || (!bothHaveHeaders && plain(parts).equals(plain(stored.parts)))) {
      return null;
    }
    if (moved(names, storedNames)
        || (!bothHaveHeaders && moved(plain(parts), plain(stored.parts)))) {
      return "the order of the parts";
    } else if (names.size() == 1 && names.get(0).startsWith(DIGEST) && count > 1) {
      return "the names or the order of the parts";
    }
    return anyColumns ? null : "where the key comes from (give each kind of key its own --set)";
  }

  /** Whether some name has another place among the stored ones. */
  private static boolean moved(List<String> names, List<String> stored) {
    return IntStream.range(0, Math.min(names.size(), stored.size()))
        .anyMatch(i -> !names.get(i).equals(stored.get(i)) && stored.contains(names.get(i)));
  }

  private List<String> names() {
    return plain(headings.isEmpty() ? parts : headings);
  }

  /** So that the column "Email" and the pointer "/email" are one. */
  private static List<String> plain(List<String> names) {
    return names.stream()
        .map(name -> name.strip().replaceFirst("^/", "").toLowerCase(Locale.ROOT))
        .toList();
  }

  /** For example "--column 2 (email) --ignore-case". */
  @Override
  public String toString() {
    StringBuilder words = new StringBuilder();
    if (option.isEmpty()) {
      words.append(keys == KeyNotation.U64LE ? "binary input" : "whole lines");
    } else if (parts.size() == count) {
      words.append(parts.stream().map(part -> "--" + option + " " + part).collect(joining(" ")));
    }
    if (!option.isEmpty() && (parts.size() != count || count == 0)) {
      words.append("--").append(option);
    }
    if (headings.size() == count && count > 0 && !names().equals(plain(parts))) {
      words.append(" (").append(String.join(", ", headings)).append(')');
    } else if (!option.isEmpty() && parts.size() != count) {
      words.append(" (").append(Formats.count(count, "part")).append(')');
    }
    return words
        + (keys == KeyNotation.TEXT ? "" : " --keys " + keys)
        + (ignoreCase ? " --ignore-case" : "");
  }
}
