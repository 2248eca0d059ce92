package dev.floe.server.sets;

import java.util.concurrent.CompletionStage;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Ends chains of futures, whose last stage would otherwise hide what it throws. */
public final class Stages {
  private static final Logger LOG = LoggerFactory.getLogger(Stages.class);

  private Stages() {}

  /** Runs the action once the stage is done. An {@link Error} that it throws is logged. */
  public static <T> void whenDone(
      CompletionStage<T> stage, BiConsumer<T, @Nullable Throwable> action) {
    var unused =
        stage.whenComplete(
            (value, failure) -> {
              try {
                action.accept(value, failure);
              } catch (Error e) {
                LOG.error("An answer was lost", e);
              }
            });
  }
}
