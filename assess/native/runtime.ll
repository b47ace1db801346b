; The fixed part of every compiled tape. llvm.py appends @evaluate(x, data, out, work) and the three
; sizes @inputs, @outputs and @workspace.

declare double @exp(double)
declare double @expm1(double)
declare double @log(double)
declare double @log1p(double)
declare double @tan(double)
declare ptr @malloc(i64)
declare void @free(ptr)
declare ptr @memcpy(ptr, ptr, i64)

; log(1 + exp(x)). Beyond 37 either way, one of the two terms is lost to rounding.
define internal double @softplus(double %x) {
  %is_large = fcmp ogt double %x, 37.0
  br i1 %is_large, label %large, label %rest
large:
  ret double %x
rest:
  %e = call double @exp(double %x)
  %is_small = fcmp olt double %x, -37.0
  br i1 %is_small, label %small, label %middle
small:
  ret double %e
middle:
  %y = call double @log1p(double %e)
  ret double %y
}

; log(1 - exp(x)), by whichever form keeps its digits.
define internal double @log1mexp(double %x) {
  %is_far = fcmp olt double %x, -0.75
  br i1 %is_far, label %far, label %near
far:
  %e = call double @exp(double %x)
  %minus_e = fneg double %e
  %y_far = call double @log1p(double %minus_e)
  ret double %y_far
near:
  %m = call double @expm1(double %x)
  %minus_m = fneg double %m
  %y_near = call double @log(double %minus_m)
  ret double %y_near
}

; What the digamma function of 1 - x exceeds that of a negative x by: pi / tan(pi x). Zero for any other x.
define internal double @reflection(double %x) {
  %is_negative = fcmp olt double %x, 0.0
  br i1 %is_negative, label %negative, label %other
negative:
  %angle = fmul double %x, 0x400921FB54442D18
  %tangent = call double @tan(double %angle)
  %y = fdiv double 0x400921FB54442D18, %tangent
  ret double %y
other:
  ret double 0.0
}

; Evaluate each row of x into a row of out. There is at least one row.
define void @batch(i64 %rows, ptr %x, ptr %data, ptr %out, ptr %work) {
start:
  %inputs = load i64, ptr @inputs
  %outputs = load i64, ptr @outputs
  br label %loop
loop:
  %row = phi i64 [0, %start], [%next, %loop]
  %x_offset = mul i64 %row, %inputs
  %out_offset = mul i64 %row, %outputs
  %x_row = getelementptr double, ptr %x, i64 %x_offset
  %out_row = getelementptr double, ptr %out, i64 %out_offset
  call void @evaluate(ptr %x_row, ptr %data, ptr %out_row, ptr %work)
  %next = add i64 %row, 1
  %more = icmp slt i64 %next, %rows
  br i1 %more, label %loop, label %done
done:
  ret void
}

; nutpie's log density callback, for a tape whose outputs are the gradient, then the log density, then a
; number that is NaN unless all of those are finite. nutpie takes a positive status for a divergence.
; Chains call this at the same time, so each call has a workspace of its own.
define i64 @log_density(i64 %inputs, ptr %x, ptr %gradient, ptr %logp, ptr %data) {
  %outputs = load i64, ptr @outputs
  %workspace = load i64, ptr @workspace
  %cells = add i64 %outputs, %workspace
  %bytes = mul i64 %cells, 8
  %out = call ptr @malloc(i64 %bytes)
  %work = getelementptr double, ptr %out, i64 %outputs
  call void @evaluate(ptr %x, ptr %data, ptr %out, ptr %work)
  %gradient_bytes = mul i64 %inputs, 8
  call ptr @memcpy(ptr %gradient, ptr %out, i64 %gradient_bytes)
  %value_at = getelementptr double, ptr %out, i64 %inputs
  %value = load double, ptr %value_at
  store double %value, ptr %logp
  %flag_at = getelementptr double, ptr %value_at, i64 1
  %flag = load double, ptr %flag_at
  call void @free(ptr %out)
  %is_nan = fcmp uno double %flag, 0.0
  %status = select i1 %is_nan, i64 3, i64 0
  ret i64 %status
}

; nutpie's callback for what to store of a draw: the position itself.
define i64 @keep_position(i64 %inputs, i64 %stored, ptr %x, ptr %out, ptr %data) {
  %bytes = mul i64 %inputs, 8
  call ptr @memcpy(ptr %out, ptr %x, i64 %bytes)
  ret i64 0
}

; Replaces the elements of x at some places by a matrix, or its transpose, times them. BLAS does the product.
define internal void @mix(ptr %dgemv, i8 %how, i64 %size, ptr %places, ptr %matrix, ptr %x) {
start:
  %how_at = alloca i8
  %size_at = alloca i32
  %stride_at = alloca i32
  %one_at = alloca double
  %zero_at = alloca double
  %short_size = trunc i64 %size to i32
  store i8 %how, ptr %how_at
  store i32 %short_size, ptr %size_at
  store i32 1, ptr %stride_at
  store double 1.0, ptr %one_at
  store double 0.0, ptr %zero_at
  %bytes = mul i64 %size, 16
  %before = call ptr @malloc(i64 %bytes)
  %after = getelementptr double, ptr %before, i64 %size
  br label %gather
gather:
  %i = phi i64 [0, %start], [%next_i, %gather]
  %source_place_at = getelementptr i64, ptr %places, i64 %i
  %source_place = load i64, ptr %source_place_at
  %source_at = getelementptr double, ptr %x, i64 %source_place
  %old = load double, ptr %source_at
  %before_at = getelementptr double, ptr %before, i64 %i
  store double %old, ptr %before_at
  %next_i = add i64 %i, 1
  %is_gathered = icmp eq i64 %next_i, %size
  br i1 %is_gathered, label %multiply, label %gather
multiply:
  call void %dgemv(ptr %how_at, ptr %size_at, ptr %size_at, ptr %one_at, ptr %matrix, ptr %size_at, ptr %before,
                   ptr %stride_at, ptr %zero_at, ptr %after, ptr %stride_at)
  br label %scatter
scatter:
  %j = phi i64 [0, %multiply], [%next_j, %scatter]
  %after_at = getelementptr double, ptr %after, i64 %j
  %new = load double, ptr %after_at
  %target_place_at = getelementptr i64, ptr %places, i64 %j
  %target_place = load i64, ptr %target_place_at
  %target_at = getelementptr double, ptr %x, i64 %target_place
  store double %new, ptr %target_at
  %next_j = add i64 %j, 1
  %is_scattered = icmp eq i64 %next_j, %size
  br i1 %is_scattered, label %done, label %scatter
done:
  call void @free(ptr %before)
  ret void
}

; @log_density of z, where x = centre + z but for some places, which the root mixes. The packet holds the address of
; BLAS's dgemv, that of the tape's data, the number of places, the centre, the places, and the root by columns.
; 78 and 84 are the letters N and T.
define i64 @whitened_density(i64 %inputs, ptr %z, ptr %gradient, ptr %logp, ptr %packet) {
start:
  %dgemv = load ptr, ptr %packet
  %data_at = getelementptr i64, ptr %packet, i64 1
  %data = load ptr, ptr %data_at
  %size_at = getelementptr i64, ptr %packet, i64 2
  %size = load i64, ptr %size_at
  %centre = getelementptr double, ptr %packet, i64 3
  %places = getelementptr double, ptr %centre, i64 %inputs
  %root = getelementptr i64, ptr %places, i64 %size
  %bytes = mul i64 %inputs, 8
  %x = call ptr @malloc(i64 %bytes)
  call ptr @memcpy(ptr %x, ptr %z, i64 %bytes)
  call void @mix(ptr %dgemv, i8 78, i64 %size, ptr %places, ptr %root, ptr %x)
  br label %shift
shift:
  %i = phi i64 [0, %start], [%next, %shift]
  %centre_at = getelementptr double, ptr %centre, i64 %i
  %x_at = getelementptr double, ptr %x, i64 %i
  %offset = load double, ptr %centre_at
  %mixed = load double, ptr %x_at
  %shifted = fadd double %mixed, %offset
  store double %shifted, ptr %x_at
  %next = add i64 %i, 1
  %is_shifted = icmp eq i64 %next, %inputs
  br i1 %is_shifted, label %done, label %shift
done:
  %status = call i64 @log_density(i64 %inputs, ptr %x, ptr %gradient, ptr %logp, ptr %data)
  call void @mix(ptr %dgemv, i8 84, i64 %size, ptr %places, ptr %root, ptr %gradient)
  call void @free(ptr %x)
  ret i64 %status
}
