package dev.floe.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.grpc.Status;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;

/** Assertions on failed calls. */
final class Expect {
  private Expect() {}

  static FloeException failure(Status.Code code, Runnable call) {
    Throwable thrown = catchThrowable(call::run);
    Throwable cause = thrown instanceof CompletionException ? thrown.getCause() : thrown;
    assertThat(cause).isInstanceOf(FloeException.class);
    assertThat(((FloeException) cause).code()).as(cause.getMessage()).isEqualTo(code);
    assertThat(cause.getMessage()).doesNotContain("\n");
    return (FloeException) cause;
  }

  static FloeException failure(Status.Code code, CompletableFuture<?> call) {
    return failure(code, call::join);
  }
}
