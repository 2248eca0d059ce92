/** Short programs that use the Java client. */
package dev.floe.examples;
