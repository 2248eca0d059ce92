package dev.floe.cli.command.keys;

import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.connect.FullSets;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Collisions;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyNotation;
import dev.floe.cli.input.KeyPlace;
import dev.floe.cli.input.KeyTarget;
import dev.floe.cli.options.KeyRecipe;
import dev.floe.cli.options.NewSetOptions;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * The set of one run: opens or creates it, and has the advice for when it does not suit the run.
 * Thread-safe.
 *
 * <p>A missing set is created only when keys are to go in it. By then the input has told what the
 * set is to remember: the names of its columns, and the width of a digest.
 */
final class TargetSet implements KeyTarget {
  /**
   * How to create the set.
   *
   * @param inputBytes 0 if that is not known
   */
  record Creation(NewSetOptions options, ValueOptions values, long inputBytes) {}

  /** What the set is for, which settles its name and its width if the user does not. */
  enum Role {
    /** It says which keys were seen. */
    SEEN,
    /** It keeps the ids of {@code number}, beside any set of the first role. */
    IDS,
    /** It is for this run alone, even on a server. */
    SCRATCH
  }

  /** Which kinds of value a run can work with. */
  interface ValueRule {
    /** In words that follow the set's name; null if the set suits the run. */
    @Nullable String whyUnsuited(ValueType type);
  }

  /** Every server has it from its start. */
  private static final String DEFAULT_NAME = "default";

  private final ClientHandle handle;
  private final FloeClient client;
  private final String name;
  private final boolean named;
  private final KeyNotation keys;
  private final @Nullable Creation creation;
  private final ValueRule valueRule;
  private final Role role;
  private final boolean scratch;
  private final RunMessages messages;

  private KeyRecipe recipe;
  private boolean recipeChecked;
  private boolean inUse;
  private @Nullable FloeSet set;

  /** The set's spec, or that which it is to get; null until that is known. */
  private @Nullable SetSpec spec;

  /** What the set had at the start and this run has added. Other writers are not counted. */
  private long size;

  private boolean warned;

  /**
   * Opens the set if it is there.
   *
   * @param name null if the user gave none
   * @param creation null if the set has to exist
   */
  TargetSet(
      ClientHandle handle,
      @Nullable String name,
      Role role,
      InputFormat format,
      @Nullable Creation creation,
      ValueRule valueRule,
      RunMessages messages) {
    this.handle = handle;
    this.client = handle.client();
    this.keys = format.keysOrText();
    this.role = handle.keepsSets() ? role : Role.SCRATCH;
    this.scratch = this.role == Role.SCRATCH;
    this.name = name != null ? name : defaultName();
    this.named = name != null;
    this.creation = creation;
    this.valueRule = valueRule;
    this.messages = messages;
    this.recipe = KeyRecipe.of(format);
    FloeSet existing =
        creation == null
            ? client.open(this.name)
            : scratch ? null : NewSetOptions.openIfThere(client, this.name);
    if (existing != null) {
      adopt(existing);
    } else if (creation != null) {
      checkValues("the new set", creation.values().type());
    }
  }

  private String defaultName() {
    return switch (role) {
      case SEEN -> defaultName(keys);
      case IDS -> defaultName(keys) + "-ids";
      case SCRATCH -> handle.keepsSets() ? "scratch-" + UUID.randomUUID() : "lines";
    };
  }

  /** The set "default" holds integers of 64 bits, so other keys need defaults of their own. */
  private static String defaultName(KeyNotation keys) {
    return switch (keys) {
      case TEXT -> "lines";
      case UUID -> "uuids";
      case INT, SIGNED, HEX, U64LE -> DEFAULT_NAME;
    };
  }

  /** Whether the input can tell nothing about a new set, which may then be made at once. */
  static boolean isKnownInAdvance(InputFormat format) {
    return format.place() instanceof KeyPlace.Whole && format.keys() != KeyNotation.HEX;
  }

  String name() {
    return name;
  }

  /** Takes the names that the input's header gives to the key's columns. */
  synchronized void nameParts(List<String> names) {
    recipe = recipe.under(names);
  }

  /** The set, for a run that leaves it as it is; null if it is missing. */
  synchronized @Nullable FloeSet ifThere() {
    if (set != null && !recipeChecked) {
      recipeChecked = true;
      checkRecipe(set.spec());
    }
    return set;
  }

  /** The set, which is created now if it is missing. */
  synchronized FloeSet get() {
    if (set == null) {
      create(spec());
    } else if (!inUse && isBlankDefault()) {
      client.drop(name);
      create(set.spec());
    }
    inUse = true;
    return Objects.requireNonNull(ifThere());
  }

  /**
   * Whether it is an unused "default", which is worth making anew to have it remember the recipe.
   * In a folder nobody else is using it, and after a crash the next start brings it back.
   */
  synchronized boolean isBlankDefault() {
    FloeSet opened = set;
    return opened != null
        && creation != null
        && handle.ownsFolder()
        && name.equals(DEFAULT_NAME)
        && opened.spec().getLabelsCount() == 0
        && !opened.spec().hasShard()
        && opened.info().getSize() == 0;
  }

  private void create(SetSpec wanted) {
    SetSpec labelled =
        scratch ? wanted : wanted.toBuilder().putLabels(KeyRecipe.LABEL, recipe.toLabel()).build();
    FloeSet made = NewSetOptions.createOrOpen(client, name, labelled);
    // Somebody else may have been first, and keys have been made for this width.
    NewSetOptions.checkWidthOf(made, wanted.getKeyBits());
    adopt(made);
    if (!scratch) {
      messages.note("made the set '%s' %s".formatted(name, handle.place()));
    }
  }

  synchronized SetSpec spec() {
    return spec(keys.defaultBits());
  }

  private SetSpec spec(int suggestedBits) {
    if (spec == null) {
      Creation how = Objects.requireNonNull(creation);
      int bits =
          keys == KeyNotation.HEX
              ? suggestedBits
              : role != Role.SEEN && keys == KeyNotation.TEXT
                  ? Collisions.SAFE_BITS
                  : keys.defaultBits();
      SetSpec.Builder planned = how.values().addTo(how.options().spec(keys, bits));
      if (scratch && planned.getCapacity() == 0 && !planned.getFixed()) {
        planned.setCapacity(
            ScratchSets.guessKeys(how.inputBytes(), planned.getKeyBits(), planned.getValueBits()));
      }
      spec = planned.build();
    }
    return spec;
  }

  /** Whether the set outlasts the run. */
  boolean isKept() {
    return !scratch;
  }

  /** Sets for the keys that this run must not store here. */
  ScratchSets scratchSets() {
    return ScratchSets.beside(handle);
  }

  private void adopt(FloeSet opened) {
    set = opened;
    spec = opened.spec();
    if (creation != null) {
      creation.options().checkAgreesWith(opened);
      creation.values().checkAgreesWith(opened);
    }
    checkValues("set", opened.spec().getValueType());
    checkNotation();
    if (creation != null && !scratch && holdsText()) {
      size = opened.info().getSize();
    }
  }

  private void checkValues(String noun, ValueType type) {
    String why = valueRule.whyUnsuited(type);
    if (why != null) {
      throw new CliException(ExitCode.USAGE, "%s '%s' %s".formatted(noun, name, why));
    }
  }

  /** A text set takes fingerprints as hex or u64le, as they are exported. Others are a slip. */
  private void checkNotation() {
    int keyBits = spec().getKeyBits();
    if (!holdsText()) {
      if (keys == KeyNotation.TEXT) {
        throw slip("integers; pass --keys int, hex, uuid or u64le, or name a text set with --set");
      }
    } else if (keys == KeyNotation.INT || keys == KeyNotation.SIGNED || keys == KeyNotation.UUID) {
      throw slip("text; pass --keys text, or name an integer set with --set");
    } else if (keys == KeyNotation.U64LE && keyBits > Long.SIZE) {
      throw slip("fingerprints of %d bits, not 64; pass --keys text or hex".formatted(keyBits));
    }
  }

  private CliException slip(String holds) {
    return new CliException(ExitCode.USAGE, "set '%s' holds %s".formatted(name, holds));
  }

  private void checkRecipe(SetSpec stored) {
    KeyRecipe first = KeyRecipe.of(stored);
    List<String> differences = first == null ? List.of() : recipe.differencesFrom(first, named);
    if (!differences.isEmpty()) {
      messages.warn(
          ("the keys of set '%s' were made with [%s], but this run's are made with [%s], so they"
                  + " may not match; they differ in %s")
              .formatted(name, first, recipe, String.join(" and ", differences)));
    }
  }

  @Override
  public synchronized int keyBits(int suggestedBits) {
    return spec(suggestedBits).getKeyBits();
  }

  @Override
  public boolean holdsText() {
    return spec().getKeyType() == KeyType.KEY_TYPE_TEXT;
  }

  @Override
  public int valueBits() {
    return spec().getValueBits();
  }

  @Override
  public String howToWiden(int keyBits) {
    if (scratch || isMissing()) {
      return "pass --key-bits " + keyBits;
    } else if (keys == KeyNotation.SIGNED) {
      // A copy would fill the new bits of a negative key with zeros.
      return "make a wider one with 'floe export %s -k signed | floe put --set NEW_NAME -k signed --key-bits %d'"
          .formatted(name, keyBits);
    }
    return "make a wider one with 'floe copy %s NEW_NAME --key-bits %d', and name it with --set"
        .formatted(name, keyBits);
  }

  synchronized boolean isMissing() {
    return set == null;
  }

  /** Counts keys that got PUT, and warns the first time that a collision is likely enough. */
  synchronized void countNewKeys(int count) {
    size += count;
    if (!warned && Collisions.deservesWarning(size, spec())) {
      warned = true;
      String remedy = scratch ? "leave out --key-bits" : Collisions.remedyForStoredSet();
      messages.print(Collisions.warning(size, spec(), remedy));
    }
  }

  String whyFull() {
    return FullSets.explain(
        client,
        get(),
        scratch
            ? "raise --capacity, or leave out --fixed"
            : "create a set with a larger --capacity or without --fixed, and 'floe copy' to it");
  }
}
